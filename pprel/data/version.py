"""The version of the `rel_*` format, kept as a plain number on the net."""

from pandapower import pandapowerNet

from pprel.data.schema import FORMAT_VERSION
from pprel.errors import InputError

KEY = "rel_format_version"
REMEDY = "Upgrade pprel"


def problem(net: pandapowerNet) -> str:
    """Why this pprel cannot read the net's data, or ""."""
    version = net.get(KEY, 1)
    try:
        readable = 1 <= float(version) <= FORMAT_VERSION
    except (TypeError, ValueError):
        readable = False
    if readable:
        return ""
    return f"the data has format version {version}, and this pprel reads up to {FORMAT_VERSION}"


def require_net(net: object) -> None:
    """Refuse anything but a pandapower net."""
    if not isinstance(net, pandapowerNet):
        raise InputError(
            f"Expected a pandapower net, got {type(net).__name__}. "
            "Load a file first, for instance with pandapower.from_json."
        )


def require_writable(net: pandapowerNet) -> None:
    """Refuse to write on data of a newer format."""
    require_net(net)
    if text := problem(net):
        raise InputError(f"net.{KEY}: {text}. {REMEDY}.")


def stamp(net: pandapowerNet) -> None:
    """Record the format that has been written."""
    net[KEY] = FORMAT_VERSION

"""Every use of pandapower's private names: its per-unit models and its Newton solver."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet
from pandapower.auxiliary import _init_runpp_options, _select_is_elements_numba
from pandapower.build_branch import _build_branch_ppc
from pandapower.build_bus import _build_bus_ppc, _calc_shunts_and_add_on_ppc
from pandapower.pd2ppc import _init_ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.makeYbus import branch_vectors
from pandapower.pypower.newtonpf import newtonpf
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import MatrixRankWarning

_ABSENT = ("bus_dc", "branch", "branch_dc", "tcsc", "svc", "ssc", "vsc", "source_dc")
_ZIP_COLUMNS = [idx_bus.CID_P, idx_bus.CZD_P, idx_bus.CID_Q, idx_bus.CZD_Q]


class TwoPorts(NamedTuple):
    """Branches in per unit of 1 MVA."""

    y: np.ndarray  # a row each: from-from, from-to, to-from, to-to
    y_series: np.ndarray
    ratio: np.ndarray  # from-side over to-side voltage at no load


def per_unit(net: pandapowerNet, options: dict[str, Any]) -> tuple[dict[str, TwoPorts], np.ndarray]:
    """The two-ports by table, and the shunt admittance of each bus, then of each star point.

    A `trafo3w` gives all its HV legs, then MV, then LV. This writes on the net.
    """
    net.sn_mva = 1.0
    net.switch, net.xward = net.switch.iloc[:0], net.xward.iloc[:0]
    _init_runpp_options(
        net,
        algorithm="nr",
        init="flat",
        max_iteration=1,
        tolerance_mva=1.0,
        enforce_p_lims=False,
        check_connectivity=False,
        numba=False,
        lightsim2grid=False,
        **options,
    )
    net["_pd2ppc_lookups"] = {}
    net["_is_elements"] = _select_is_elements_numba(net)
    ppc = _init_ppc(net)
    _build_bus_ppc(net, ppc)
    with warnings.catch_warnings():  # pandapower's own shipped nets draw this one
        warnings.filterwarnings("ignore", "tap_dependency_table is missing", DeprecationWarning)
        _build_branch_ppc(net, ppc)
    _calc_shunts_and_add_on_ppc(net, ppc)
    lookups = net["_pd2ppc_lookups"]
    ports = {name: _two_ports(ppc["branch"][a:b]) for name, (a, b) in lookups["branch"].items()}
    labels = np.r_[net.bus.index, lookups["aux"].get("trafo3w", [])].astype(np.int64)
    bus = ppc["bus"][lookups["bus"][labels]]
    return ports, bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS]


def _two_ports(branch: np.ndarray) -> TwoPorts:
    y_tt, y_ff, y_ft, y_tf = branch_vectors(branch, len(branch))
    return TwoPorts(
        np.column_stack([y_ff, y_ft, y_tf, y_tt]),
        1 / (branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X]),
        branch[:, idx_brch.TAP] * np.exp(1j * np.radians(branch[:, idx_brch.SHIFT])),
    )


class NewtonProblem(NamedTuple):
    """The equations of one island, by node, in per unit of 1 MVA."""

    y: csr_matrix
    demand: np.ndarray
    zip_shares: np.ndarray
    gen_mw: np.ndarray
    ref: np.ndarray
    pv: np.ndarray
    pq: np.ndarray


def newton(
    problem: NewtonProblem, v_start: np.ndarray, tolerance_mva: float, iterations: int
) -> np.ndarray | None:
    """The voltages by pandapower's Newton-Raphson, or None if it does not converge."""
    bus = np.zeros((len(v_start), idx_bus.bus_cols))
    bus[:, idx_bus.PD], bus[:, idx_bus.QD] = problem.demand.real, problem.demand.imag
    bus[:, _ZIP_COLUMNS] = problem.zip_shares
    gen = np.zeros((len(problem.pv), idx_gen.gen_cols))
    gen[:, idx_gen.GEN_BUS], gen[:, idx_gen.GEN_STATUS] = problem.pv, 1
    gen[:, idx_gen.PG] = problem.gen_mw[problem.pv]
    case = {name: np.zeros((0, 64)) for name in _ABSENT}
    options = {
        "tolerance_mva": tolerance_mva,
        "max_iteration": iterations,
        "numba": False,  # its kernels take seconds to compile, in every process
        "algorithm": "nr",
        "voltage_depend_loads": problem.zip_shares.any(),
        "distributed_slack": False,
        "v_debug": False,
        "use_umfpack": False,
        "permc_spec": None,
    }
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", MatrixRankWarning)
        v, converged, *_ = newtonpf(
            problem.y,
            makeSbus(1.0, bus, gen, vm=np.abs(v_start)),
            v_start,
            problem.ref,
            problem.pv,
            problem.pq,
            {**case, "baseMVA": 1.0, "bus": bus, "gen": gen, "internal": {}},
            options,
        )
    return v if converged else None

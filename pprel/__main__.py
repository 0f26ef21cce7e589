"""The process behind `pprel` and `python -m pprel`."""

import gc


def main() -> None:
    """Run the command line."""
    # The imports make a million objects that all stay: searching them for garbage, now and at
    # the exit, would take a fifth of a short run.
    gc.disable()
    try:
        from pprel.cli import app
    finally:
        gc.freeze()
        gc.enable()
    try:
        app(prog_name="pprel")
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()

"""The process behind the `kwflow` command."""

import gc


def run() -> None:
    """Start the command, with the garbage collector set for a short life."""
    # Most of a small solve is loading libraries, and a good part of that is collecting their
    # garbage.
    gc.set_threshold(500_000)
    from kwflow.cli.main import main

    try:
        main()
    finally:
        gc.freeze()  # or the interpreter would sweep it all again on its way out


if __name__ == "__main__":
    run()

import signal
import sys


def main() -> int:
    # For the daemon SIGHUP means a reload, and it has yet to read its files. This comes before
    # the imports, which are most of the start.
    if sys.argv[1:2] == ["serve"]:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    from pmd_tools import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())

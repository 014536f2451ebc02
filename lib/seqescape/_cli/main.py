"""The entry point, which turns every expected failure into one line and an exit status."""

import io
import os
import sys
from collections.abc import Sequence

from .arguments import make_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 for a failure, 2 for bad usage or 130 after Ctrl-C."""
    options = make_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from .commands import carry_out, in_flags

        carry_out(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        kept = vars(options).get("checkpoint")
        print("seqescape: stopped" + "; the same command resumes" * bool(kept), file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError) as problem:
        named = isinstance(problem, OSError) and problem.filename
        message = f"{problem.filename}: {problem.strerror}" if named else str(problem)  # type: ignore[union-attr]
        print(f"seqescape: error: {in_flags(message or 'out of memory')}", file=sys.stderr)
        return 1
    return 0

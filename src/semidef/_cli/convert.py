"""`semidef convert`."""

from argparse import Namespace

from semidef._cli.conic import describe
from semidef._cli.outputs import check_outputs
from semidef._cli.records import print_json
from semidef._cli.terminal import SOLVED, aligned, say
from semidef._io.problems import load, save


def run(args: Namespace) -> int:
    """Write the problem again, and say what the new format has changed."""
    check_outputs([args.output], [args.file])
    problem = load(args.file).problem
    written, notes = save(problem, args.output)
    if args.json:
        shape = {"constraints": len(written.b), "cones": list(map(repr, written.cones))}
        print_json({"file": str(args.file), "output": str(args.output), **shape, "notes": notes})
        return SOLVED
    facts = [
        ("Read", f"{args.file}: {describe(problem)}"),
        ("Wrote", f"{args.output}: {describe(written)}"),
    ]
    say(aligned([*facts, *(("Note", note) for note in notes)]))
    return SOLVED

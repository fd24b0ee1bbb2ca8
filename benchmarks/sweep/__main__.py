import argparse
import json
import sys

from benchmarks.sweep import judge_all, summarise


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description="Sweep seeded fault schedules.")
    parser.add_argument("--schedules", type=int, default=1000, help="how many to run")
    parser.add_argument("--first", type=int, default=0, help="the first one's seed")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes to use")
    arguments = parser.parse_args()
    if min(arguments.schedules, arguments.jobs) < 1 or arguments.first < 0:
        parser.error("--schedules and --jobs should be 1 or more, and --first 0 or more")
    verdicts = []
    for verdict in judge_all(range(arguments.first, arguments.first + arguments.schedules), arguments.jobs):
        verdicts.append(verdict)
        if verdict.flaw:
            print(f"seed {verdict.seed}, {verdict.kind}: {verdict.flaw}. {verdict.reason}", file=sys.stderr)
    print(json.dumps(summarise(verdicts), indent=2))
    raise SystemExit(any(verdict.flaw for verdict in verdicts))


if __name__ == "__main__":
    main()

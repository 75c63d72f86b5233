"""Judge the run of namespaces.sh, in which the link to worker a was cut."""

import json
import sys
from collections import Counter
from pathlib import Path

import coneeps_dist as ce

IN_FLIGHT = 2  # worker a's evaluators


def main(run_dir, calls_file, budget, cut, restored):
    budget, cut, restored = int(budget), float(cut), float(restored)
    rows = ce.load(run_dir).evaluations.to_pylist()
    calls = Path(calls_file).read_text().splitlines()
    before, during, after = Counter(), Counter(), Counter()
    for row in rows:
        began = row["started_at"].timestamp()
        (before if began < cut else during if began < restored else after)[row["host"]] += 1
    on_a = [row for row in rows if row["host"] == "a"]
    delays = [row["started_at"].timestamp() - restored for row in on_a]
    checks = {
        "exactly the budget": [row["id"] for row in rows] == list(range(budget)),
        "no trial failed": all(row["status"] == "ok" for row in rows),
        "no worker saw the user's folder": not any(row["saw_folder"] for row in rows),
        "both worked before the cut": set(before) == {"a", "b"},
        # A trial may have been on its way as the link went down.
        "only b worked during it": during["a"] <= IN_FLIGHT < during["b"],
        "both worked after it": set(after) == {"a", "b"},
        "only work in flight was repeated": len(calls) - budget <= IN_FLIGHT,
    }
    found = {
        "budget": budget,
        "results": len(rows),
        "calls": len(calls),
        "before": before,
        "during": during,
        "after": after,
        "a joined anew": len({row["node"] for row in on_a}) > 1,
        "seconds until a worked again": min((round(d, 1) for d in delays if d > 0), default=None),
        "missed": [name for name, held in checks.items() if not held],
    }
    print(json.dumps(found))
    return bool(found["missed"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

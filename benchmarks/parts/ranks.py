"""Krylov iterations of multigrid on the hard cases, on 8 ranks ÷ on 1."""

from record import shown

from .hard import names, solved

_FACTORISED = ("sinking_balls",)  # multigrid stalls on them, on any number of ranks


def measure(flags):
    many, cases = flags.size.many_ranks, {}
    for name in names(flags):
        if name in _FACTORISED:
            print(f"  {name} is left out: it goes to the direct solver.")
            continue
        alone, spread = (solved(name, flags, ranks, "multigrid") for ranks in (1, many))
        case = cases[name] = {"1": alone, str(many): spread}
        if failure := alone.get("failure") or spread.get("failure"):
            print(f"  {name:18}{failure}", flush=True)
            continue
        case["ratio"] = spread["iterations"] / alone["iterations"]
        shown({f"{name}: {spread['iterations']} ÷ {alone['iterations']}": case["ratio"]})
    if failed := [name for name in cases if "ratio" not in cases[name]]:
        return {"cases": cases, "failure": f"no ratio for {', '.join(failed)}"}
    worst = max(case["ratio"] for case in cases.values())
    return {"cases": cases} | shown({f"iterations on {many} ranks ÷ on 1, worst": worst})

"""Gertler and Karadi (2015): a monetary shock, identified by surprises in funds rate futures."""

import gpvar_pymc as gv
from replication.three_models import arguments, asymmetry, band, fits, responses, show

PUBLISHED = {"first-stage F": 21.5, "premium over rate, on impact": 0.58}
# A shock of about one sd, in points of the one-year rate.
SIZE = 0.2


def main() -> None:
    options = arguments(__doc__)
    data = gv.read_data(options.data)
    shock = gv.Instrument(data.pop("ff4_tc")["1991":], normalize="gs1", name="monetary")
    data[["logcpi", "logip"]] *= 100
    table, found = {"published": PUBLISHED}, {}
    for name, fit in fits(data, 12, levels=True):
        found[name] = responses(fit, shock, SIZE, scale="unit", horizon=48, samples=1000)
        rise = found[name].draws.sel(size=SIZE).mean("history")
        output, strength = rise.sel(variable="logip", horizon=24), found[name].identification
        table[name] = {
            "first-stage F": round(strength["first_stage_f"], 1),
            "robust F": round(strength["robust_f"], 1),
            "premium over rate, on impact": band(rise.sel(variable="ebp", horizon=0) / SIZE),
            "output after 24 months, %": band(output),
            "chance that it falls": f"{float((output < 0).mean()):.2f}",
            "chance that a rise does more": asymmetry(found[name], SIZE, "logip", 24),
        }
    show(table)
    print(fit.nonlinearities().head(5))
    if options.plot:
        gv.plot_responses(found).savefig(options.plot, dpi=90)


if __name__ == "__main__":
    main()

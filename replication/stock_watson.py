"""Stock and Watson (2001): variance shares of inflation, unemployment and the funds rate."""

import gpvar_pymc as gv
from gpvar_pymc.model.compat import group, make_trace
from replication.three_models import QUIET, arguments, fits, show

PUBLISHED = {"infl": "82/16/2", "unemp": "16/66/18", "ff": "16/59/25"}
HORIZON = 12


def at_the_mean(fit: gv.Fit) -> gv.Fit:
    """The published shares are those of one estimate, and not an average over many."""
    mean = group(fit.idata, "posterior").mean(["chain", "draw"]).expand_dims(["chain", "draw"])
    return fit.model.attach(make_trace({"posterior": mean}))


def main() -> None:
    from statsmodels.tsa.api import VAR  # Of the test extra; the other scripts do without.

    options = arguments(__doc__)
    data = gv.read_data(options.data)
    shares = {"least squares": VAR(data.to_numpy()).fit(4).fevd(HORIZON).decomp[:, -1]}
    for name, fit in fits(data, 4, levels=False):
        found = fit.fevd(HORIZON, samples=1000, **QUIET)
        if name == "loose":
            shares["loose, at its mean"] = (
                at_the_mean(fit).fevd(HORIZON, **QUIET).draws[0, -1].values
            )
        shares[name] = found.draws[:, -1].mean("sample").values
    written = {
        name: {
            x: "/".join(f"{100 * v:.0f}" for v in row) for x, row in zip(data, rows, strict=True)
        }
        for name, rows in shares.items()
    }
    show({"published": PUBLISHED, **written})
    print(fit.nonlinearities().head(5))
    if options.plot:
        found.plot().savefig(options.plot, dpi=90)


if __name__ == "__main__":
    main()

"""The time of `asymptotic_covariance` beside tailDepFun's. It needs R, rpy2 and tailDepFun."""

import timeit

from mixdirpy.r_compat.checking import covariances

DESIGNS = {
    "AsymVarGumbel": [covariances.gumbel(3, [0.5, 1]), covariances.gumbel(4, [0.4, 1, 1.6])],
    "AsymVarMaxLinear": [
        covariances.max_linear(3, [0.5, 1]),
        covariances.max_linear(4, [0.4, 1, 1.6]),
    ],
    "AsymVarBR": [covariances.brown_resnick(3), covariances.brown_resnick(10)],
}

if __name__ == "__main__":
    DESIGNS["AsymVarGumbel"][0].theirs()  # starts R
    for name, designs in DESIGNS.items():
        for design in designs:
            ours = min(timeit.repeat(design.ours, number=1, repeat=5))
            theirs = timeit.timeit(design.theirs, number=1)
            print(
                f"{name}, {design}: {theirs:.3g} s in R, {ours:.3g} s here: {theirs / ours:,.0f}x"
            )

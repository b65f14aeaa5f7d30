"""Mean ED-S, and estimates of gamma, recomputed from the output that the paper's authors store.

Source: github.com/AnasMourahib/Penalized_least-squares_estimator, commit c4d1b06. Each figure is
over 50 to 100 samples of the paper's design with Gaussian noise, at p = 0.4 unless p varies. The
files do not record their design, which is read from the folders' names and the plotting script.
Their Hüsler–Reiss data with r unknown fit a variogram of about 0.3, not 1, so they are left out.
"""

TAIL_FRACTIONS = (0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2)

# By family and n, at each of TAIL_FRACTIONS.
KNOWN_R = {
    ("logistic", 1000): (0.115, 0.066, 0.057, 0.064, 0.049, 0.091, 0.127, 0.198, 0.296, 0.418),
    ("logistic", 3000): (0.016, 0.004, 0, 0.008, 0.004, 0.024, 0.067, 0.137, 0.273, 0.381),
    ("husler-reiss", 1000): (0.34, 0.317, 0.306, 0.295, 0.319, 0.345, 0.384, 0.475, 0.521, 0.567),
    ("husler-reiss", 3000): (0.228, 0.226, 0.24, 0.268, 0.286, 0.325, 0.368, 0.437, 0.423, 0.438),
}

# The logistic family with r unknown and k/n = 0.08, by n.
UNKNOWN_R = {
    500: 0.186,
    1000: 0.07,
    1500: 0.019,
    2000: 0.016,
    2500: 0.013,
    3000: 0.012,
    3500: 0,
    4000: 0,
    4500: 0,
    5000: 0,
}

# The same data, with a Hüsler–Reiss fit.
UNKNOWN_R_MISSPECIFIED = dict(
    zip(
        UNKNOWN_R,
        (0.228, 0.165, 0.132, 0.126, 0.094, 0.091, 0.068, 0.107, 0.082, 0.071),
        strict=True,
    )
)

EXPONENTS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)

# The logistic family with r known, by n and the c of k = n^c, at each of EXPONENTS.
BY_EXPONENT = {
    (1000, 0.4): (0.12, 0.175, 0.142, 0.156, 0.184, 0.203, 0.208, 0.158, 0.12, 0.207),
    (1000, 0.6): (0.044, 0.042, 0.055, 0.047, 0.059, 0.075, 0.072, 0.071, 0.045, 0.025),
    (3000, 0.4): (0.046, 0.091, 0.06, 0.06, 0.08, 0.079, 0.087, 0.08, 0.074, 0.096),
    (3000, 0.6): (0, 0.005, 0.002, 0.004, 0.004, 0.022, 0.025, 0.004, 0.008, 0.131),
}

# At n = 1000 and k/n = 0.06, over the fits in which the pair shares a direction.
GAMMA_MEDIANS = {"Γ12": 0.5, "Γ13": 0.96, "Γ14": 1.85, "Γ24": 0.88, "Γ34": 1.21}

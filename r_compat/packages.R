# Calls of the R packages that mixdirpy is compared with. adapters.py documents each.
# Each name starts with that of the package that it needs.
# A model is list(A, dep), with one alpha or one variogram matrix for each column of A.

column_ranks <- function(data) apply(data, 2, rank)

# Add up factor_stdf(y, dep) over the columns, on the entries of y = a x that are positive.
mixture_stdf <- function(model, points, factor_stdf) {
  apply(points, 1, function(x) {
    sum(vapply(seq_len(ncol(model$A)), function(s) {
      y <- model$A[, s] * x
      on <- which(y > 0)
      if (length(on) < 2) sum(y) else factor_stdf(y[on], restricted(model$dep[[s]], on))
    }, numeric(1)))
  })
}

mixture_sample <- function(model, n, factor_sample) {
  top <- matrix(0, n, nrow(model$A))
  for (s in seq_len(ncol(model$A))) {
    on <- which(model$A[, s] > 0)
    if (length(on) == 0) next
    z <- if (length(on) == 1) {
      1 / stats::rexp(n)
    } else {
      factor_sample(length(on), restricted(model$dep[[s]], on))
    }
    top[, on] <- pmax(top[, on], matrix(z, n) * rep(model$A[on, s], each = n))
  }
  top
}

restricted <- function(dep, on) if (is.matrix(dep)) dep[on, on] else dep

tailDepFun_grid <- function(d, values, nonzero) tailDepFun::selectGrid(c(0, values), d, nonzero)

tailDepFun_stdf <- function(data, points, k, estimator) {
  ranks <- column_ranks(data)
  n <- nrow(data)
  one <- switch(estimator,
    "empirical" = function(x) tailDepFun::stdfEmp(ranks, k, x),
    "bias-corrected" = function(x) tailDepFun::stdfEmpCorr(ranks, k, x),
    "beta" = function(x) {
      copula <- utils::getFromNamespace("empbetacop", "tailDepFun")
      n / k * (1 - copula(ranks = floor(ranks), u = pmax(1 - k * x / n, 0)))
    }
  )
  apply(points, 1, one)
}

tailDepFun_gumbel <- function(data, points, k) {
  tailDepFun::EstimationGumbel(data, points, k, method = "WLS", covMat = FALSE)$theta
}

tailDepFun_max_linear <- function(data, points, k, start) {
  fit <- tailDepFun::EstimationMaxLinear(
    data, points, k, method = "WLS", startingValue = start, covMat = FALSE
  )
  list(first = fit$theta, loss = c(fit$value))
}

mev_stdf <- function(model, points) {
  mixture_stdf(model, points, function(y, dep) {
    if (is.matrix(dep)) {
      mev::expme(1 / y, list(Lambda = dep / 4), model = "br", method = "mvtnorm")
    } else {
      mev::expme(1 / y, list(alpha = dep), model = "log")
    }
  })
}

mev_sample <- function(model, n) {
  mixture_sample(model, n, function(d, dep) {
    if (is.matrix(dep)) {
      mev::rmev(n, d, sigma = dep / 4, model = "hr")
    } else if (dep == 1) {
      1 / stats::rexp(n * d)
    } else {
      mev::rmev(n, d, param = 1 / dep, model = "log")
    }
  })
}

graphicalExtremes_summary <- function(name, data, p) {
  getExportedValue("graphicalExtremes", name)(data, p = p)
}

graphicalExtremes_gamma_to_chi <- function(gamma) graphicalExtremes::Gamma2chi(gamma)

graphicalExtremes_sample <- function(model, n) {
  mixture_sample(model, n, function(d, dep) {
    if (is.matrix(dep)) {
      graphicalExtremes::rmstable(n, "HR", d, dep)
    } else if (dep == 1) {
      1 / stats::rexp(n * d)
    } else {
      graphicalExtremes::rmstable(n, "logistic", d, dep)
    }
  })
}

graphicalExtremes_danube <- function(path) {
  danube <- graphicalExtremes::danube
  if (!is.null(path)) save(danube, file = path, compress = FALSE)
  as.matrix(danube$data_clustered)
}

# The margins c(1, 1, 1) are unit Frechet.
evd_stdf <- function(law, points) {
  d <- ncol(points)
  apply(points, 1, function(x) {
    # The law is homogeneous, so x is scaled to keep the probability away from 0 and 1.
    if (max(x) == 0) return(0)
    z <- max(x) / x
    -max(x) * log(evd::pmvevd(z, law$dep, law$asy, model = "alog", d = d, mar = c(1, 1, 1)))
  })
}

evd_sample <- function(law, d, n) {
  matrix(evd::rmvevd(n, law$dep, law$asy, model = "alog", d = d, mar = c(1, 1, 1)), n)
}

mvtnorm_stdf <- function(model, points) {
  mixture_stdf(model, points, function(y, gamma) {
    sum(y * vapply(seq_along(y), function(j) {
      covariance <- (outer(gamma[-j, j], gamma[-j, j], "+") - gamma[-j, -j]) / 2
      upper <- (log(y[j] / y[-j]) + gamma[-j, j] / 2) / sqrt(gamma[-j, j])
      if (length(upper) == 1) return(stats::pnorm(upper))
      rule <- if (length(upper) <= 3) mvtnorm::TVPACK(1e-12) else mvtnorm::Miwa(steps = 1024)
      c(mvtnorm::pmvnorm(upper = upper, corr = stats::cov2cor(covariance), algorithm = rule))
    }, numeric(1)))
  })
}

cluster_pam <- function(distances, count, start) {
  fit <- cluster::pam(stats::as.dist(distances), count, diss = TRUE, medoids = start)
  list(medoids = fit$id.med, clusters = unname(fit$clustering))
}

fGarch_residuals <- function(x) {
  fit <- fGarch::garchFit(~ garch(1, 1), data = x, trace = FALSE)
  as.numeric(fit@residuals / fit@sigma.t)
}

# chiplot gives chi-bar = 2 log(1 - u) / log P(both exceed u) - 1, and refuses a u that no row passes.
evd_joint_shares <- function(pair, levels) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  highest <- max(apply(column_ranks(pair), 1, min)) / (nrow(pair) + 1)
  vapply(levels, function(u) {
    if (u > highest) return(0)
    curve <- evd::chiplot(pair, nq = 2, qlim = c(u, u), which = 2, trunc = FALSE, ask = FALSE)
    (1 - u)^(2 / (curve$chibar[1, "chib"] + 1))
  }, numeric(1))
}

# Both variables of an inverted logistic pair exceed a level as two logistic ones stay below 1 - it.
evd_inverted_chi <- function(alpha, levels) {
  z <- -1 / log(1 - levels)
  evd::pbvevd(cbind(z, z), dep = alpha, model = "log", mar1 = c(1, 1, 1)) / (1 - levels)
}

evd_pareto <- function(x, threshold) {
  unit <- stats::median(x[x > threshold] - threshold)
  fit <- evd::fpot(
    (x - threshold) / unit, 0, std.err = FALSE, method = "Nelder-Mead",
    control = list(reltol = 1e-14, maxit = 5000)
  )
  c(fit$estimate[["scale"]] * unit, fit$estimate[["shape"]])
}

evd_cluster_maxima <- function(x, threshold, run) {
  unname(evd::clusters(x, threshold, r = run, cmax = TRUE))
}

# The probability that all the variables of each set of a size exceed a level, by inclusion and
# exclusion, for X_j = max(a_j Z_j, (1 - a_j) Y_j). Z is logistic, and Y has the copula of
# W (normal + skew).
mvtnorm_law <- function(law, size, level) {
  a <- unlist(law$lasting)
  # log W / spread is standard normal, clipped at the bound. Simpson's rule, with the clipped mass.
  g <- seq(-law$bound, law$bound, length.out = 65)
  mass <- stats::dnorm(g) * c(1, rep(c(4, 2), 31), 4, 1) * (g[2] - g[1]) / 3
  mass[c(1, 65)] <- mass[c(1, 65)] + stats::pnorm(-law$bound)
  mass <- if (law$spread > 0) mass / sum(mass) else 1
  w <- if (law$spread > 0) exp(law$spread * g) else 1
  y <- vapply(level^(1 - a), function(u) {
    below <- function(y) sum(mass * stats::pnorm(y / w - law$skew)) - u
    stats::uniroot(below, c(-10, 10), extendInt = "upX", tol = 1e-13)$root
  }, numeric(1))
  none <- function(on) {
    if (length(on) < 2) return(level^length(on))
    body <- vapply(w, function(scale) {
      upper <- y[on] / scale - law$skew
      c(mvtnorm::pmvnorm(
        upper = upper, corr = law$correlation[on, on], algorithm = mvtnorm::TVPACK(1e-12)
      ))
    }, numeric(1))
    sum(mass * body) * level^(sum(a[on]^(1 / law$alpha))^law$alpha)
  }
  vapply(utils::combn(length(a), size, simplify = FALSE), function(set) {
    subsets <- lapply(seq_len(2^length(set)) - 1, function(bits) {
      set[bitwAnd(bits, 2^(seq_along(set) - 1)) > 0]
    })
    sum((-1)^lengths(subsets) * vapply(subsets, none, numeric(1)))
  }, numeric(1))
}

evd_return_level <- function(x, threshold, rows) {
  fit <- evd_pareto(x, threshold)
  evd::qgpd(1 / (rows * mean(x > threshold)), threshold, fit[1], fit[2], lower.tail = FALSE)
}

mev_return_level <- function(x, threshold, rows) {
  fit <- mev::fit.gpd(x, threshold)$estimate
  mev::qgp(1 - 1 / (rows * mean(x > threshold)), threshold, fit[["scale"]], fit[["shape"]])
}

# Each gives the covariance of the empirical stdf at the points.
tailDepFun_covariance <- function(family, points, parameters, locations) {
  switch(family,
    "logistic" = tailDepFun::AsymVarGumbel(points, parameters, method = "WLS"),
    "max-linear" = tailDepFun::AsymVarMaxLinear(points, parameters),
    "husler-reiss" = tailDepFun::AsymVarBR(locations, points, parameters, method = "WLS")
  )
}

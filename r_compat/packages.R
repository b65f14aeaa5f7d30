# Calls of the R packages that mixdirpy is compared with. adapters.py documents each.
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

taildepfun_grid <- function(d, values, nonzero) tailDepFun::selectGrid(c(0, values), d, nonzero)

taildepfun_stdf <- function(data, points, k, estimator) {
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

taildepfun_gumbel <- function(data, points, k) {
  tailDepFun::EstimationGumbel(data, points, k, method = "WLS", covMat = FALSE)$theta
}

taildepfun_max_linear <- function(data, points, k, start) {
  found <- tailDepFun::EstimationMaxLinear(
    data, points, k, method = "WLS", startingValue = start, covMat = FALSE
  )
  list(first = found$theta, loss = c(found$value))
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

graphical_summary <- function(name, data, p) {
  getExportedValue("graphicalExtremes", name)(data, p = p)
}

graphical_gamma_to_chi <- function(gamma) graphicalExtremes::Gamma2chi(gamma)

graphical_sample <- function(model, n) {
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

graphical_danube <- function(path) {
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
  found <- cluster::pam(stats::as.dist(distances), count, diss = TRUE, medoids = start)
  list(medoids = found$id.med, clusters = unname(found$clustering))
}

fgarch_residuals <- function(x) {
  found <- fGarch::garchFit(~ garch(1, 1), data = x, trace = FALSE)
  as.numeric(found@residuals / found@sigma.t)
}

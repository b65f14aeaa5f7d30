# Answers in the data's own units.

md_return_level <- function(result, variables = NULL, years = 100, per_year = NULL) {
  arguments <- given(years = years, per_year = per_year)
  on <- in_python(either(result))
  is_stability <- inherits(result, "mixdirpy_stability")
  labels <- as_names(if (is.null(variables)) labels_of(result) else unlist(variables), result)
  if (is.null(variables) && !is_stability) {
    levels <- t(of_answer("return_levels", on, arguments)[-1])
  } else {
    levels <- .mixdirpy$ask(lapply(labels, function(x) python_call("return_level", list(x), arguments, on)))
  }
  if (is_stability) {
    shown <- if (length(years) > 1) paste0(rep(labels, each = length(years)), ", ", years) else labels
    return(as_intervals(levels, shown))
  }
  drop(matrix(unlist(levels), length(labels), byrow = TRUE, dimnames = list(labels, years)))
}

md_annual_probability <- function(result, variables = NULL, level = 0.99, ...) {
  stats::predict(either(result), variables, level, type = "annual_probability", ...)
}

md_return_period <- function(result, variables = NULL, level = 0.99, ...) {
  stats::predict(either(result), variables, level, type = "return_period", ...)
}

md_design_event <- function(result, variables = NULL, years = 100, ...) {
  of_result("design_event", result, of_variables(result, variables, years = years, ...))
}

md_design_curve <- function(result, variables = NULL, years = 100, ...) {
  of_result("design_curve", result, of_variables(result, variables, years = years, ...))
}

of_variables <- function(result, variables, ...) {
  c(given(variables = as_names(variables, either(result))), list(...))
}

md_catalogue <- function(result, years = 10000, seed = 0, ...) {
  of_result("catalogue", result, list(years = years, seed = as_seed(seed), ...), table = TRUE)
}

md_at <- function(result, ...) of_result("at", result, list(conditions = list(...)))

md_station_map <- function(result, coordinates, given = NULL, level = 0.99, most = 8, ...) {
  places <- value_of(python_call("places", list(checked(result, "result"), as_path(coordinates))))
  xy <- places$xy
  labels <- labels_of(result)
  sides <- if (places$in_degrees) c("longitude", "latitude") else c("x", "y")
  frame <- list(
    x = xy[, 1], y = xy[, 2], xlab = sides[1], ylab = sides[2],
    asp = if (places$in_degrees) 1 / cos(mean(xy[, 2]) * pi / 180) else 1
  )
  colours <- rep("white", length(labels))
  if (is.null(given)) {
    frame_of(c(frame, main = "Groups that are large together"), ...)
    groups <- result$groups$positions
    groups <- utils::head(groups[order(-lengths(groups))], most)
    palette <- grDevices::hcl.colors(length(groups), "Dark 3")
    for (i in seq_along(groups)) {
      members <- xy[groups[[i]], ]
      graphics::polygon(members[grDevices::chull(members), ], border = palette[i])
      colours[groups[[i]]] <- palette[i]
    }
  } else {
    given <- as_names(given, result, "given")
    probabilities <- stats::predict(result, as.list(labels), level, given = given)
    title <- sprintf("The chance of exceeding %g%% when %s does", 100 * level, toString(given))
    frame_of(c(frame, main = title), ...)
    colours <- grDevices::hcl.colors(101, "YlOrRd", rev = TRUE)[1 + round(100 * probabilities)]
    labels <- sprintf("%s %.0f%%", shortened(labels, 12), 100 * probabilities)
  }
  graphics::points(xy, pch = 21, bg = colours, cex = 1.5)
  graphics::text(xy, shortened(labels, 18), pos = 3, cex = 0.65, xpd = TRUE)
  invisible(result)
}

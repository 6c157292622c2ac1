# Cross-validation, permutation tests, bootstraps and scans.

per_feature <- c(
  "feature_statistics", "feature_p_values", "corrected_p_values",
  "marginal_correlations", "marginal_p_values", "marginal_raw_p_values",
  "marginal_fdr_p_values", "selection_frequency", "stability"
)
per_coefficient <- c(
  "coefficients", "patterns", "mean", "standard_error", "lower", "upper"
)

analyse <- function(command, posed) {
  result <- run(command, posed)
  labels <- feature_labels(result)
  present <- if (command != "scan") names(Filter(length, result))
  for (name in intersect(per_feature, present)) names(result[[name]]) <- labels
  for (name in intersect(per_coefficient, present)) {
    result[[name]] <- drop(matrix(
      result[[name]], length(labels),
      dimnames = list(labels, if (result$links > 1) result$classes)
    ))
  }
  if (command %in% c("cv", "permute")) {
    names(result$scores) <- unlist(lapply(result[["scores"]], `[[`, "metric"))
  }
  structure(result, class = c(paste0("fastglz_", command), "fastglz_analysis"))
}

# nolint start: object_name_linter. These are glmnet's names.
cv.fastglz <- function(x, y, family = "gaussian", type.measure = NULL,
                       nfolds = NULL, foldid = NULL, ...) {
  given <- list(type.measure = type.measure, nfolds = nfolds, foldid = foldid)
  posed <- pose(x, y, family, c(given, list(...)))
  result <- analyse("cv", posed)
  grid <- matrix(seq_along(result$lambdas), ncol = length(result$alphas))
  cells <- grid[, result$best$alpha_index]
  result$lambda <- result$lambdas[cells]
  result$cvm <- result$curves[[1]]$mean[cells]
  result$cvsd <- result$curves[[1]]$standard_error[cells]
  result$nzero <- result$nonzeros[cells]
  result$lambda.min <- result$best$lam
  result$lambda.1se <- result$one_standard_error$lam
  # nolint end
  result$index <- matrix(
    match(c(result$lambda.min, result$lambda.1se), result$lambda),
    dimnames = list(c("min", "1se"), "Lambda")
  )
  result$refits <- refits(result, posed)
  result$model <- result$bytes <- NULL
  result
}

# The library refits at one of the two points, and R users ask for either.
refits <- function(result, posed) {
  shared <- c(
    "bytes", "feature_names", "covariate_names", "classes", "coding",
    "has_offset"
  )
  chosen <- as_paths(c(result$model, result[intersect(shared, names(result))]))
  chosen$fits <- table(factor(chosen$status, statuses))
  best_first <- result$choice == "best"
  other <- NULL
  if (!isTRUE(posed$given[["balance_classes"]])) {
    point <- if (best_first) result$one_standard_error else result$best
    posed$given <- posed$given[names(posed$given) %in% fastglz_options()$name]
    posed$given[c("alpha", "lambdas")] <- list(point$alpha, point$lam)
    other <- as_paths(suppressWarnings(run("fit", posed)))
    if (other$status != "converged") other <- NULL
  }
  both <- list(chosen, other)
  names(both) <- c("lambda.min", "lambda.1se")[if (best_first) 1:2 else 2:1]
  both
}

refit_at <- function(object, s) {
  if (is.null(s)) {
    return(object$refits[[1]])
  }
  if (identical(s, object$lambda.min)) s <- "lambda.min"
  if (identical(s, object$lambda.1se)) s <- "lambda.1se"
  if (!isTRUE(s %in% names(object$refits))) {
    refuse("s must be \"lambda.min\" or \"lambda.1se\"; fastglz() fits others")
  }
  if (is.null(object$refits[[s]])) {
    refuse("there is no fit at ", s, "; cross-validate with the other choice")
  }
  object$refits[[s]]
}

coef.fastglz_cv <- function(object, s = NULL, ...) {
  coef(refit_at(object, s), ...)
}

predict.fastglz_cv <- function(object, newx, s = NULL, ...) {
  predict(refit_at(object, s), newx, ...)
}

as_orders <- function(permutations) {
  if (!is.matrix(permutations)) {
    return(list(permutations = permutations))
  }
  list(orders = asplit(permutations, 2))
}

permutation_test <- function(x, y, family = "gaussian", permutations = NULL,
                             blocks = NULL, seed = NULL, ...) {
  given <- c(as_orders(permutations), list(blocks = blocks, seed = seed, ...))
  analyse("permute", pose(x, y, family, given))
}

bootstrap <- function(x, y, family = "gaussian", resamples = NULL,
                      blocks = NULL, seed = NULL, ...) {
  given <- list(resamples = resamples, blocks = blocks, seed = seed, ...)
  result <- analyse("bootstrap", pose(x, y, family, given))
  for (name in c("stable_features", "unselectable")) {
    features <- result[[name]] + 1
    names(features) <- feature_labels(result)[features]
    result[[name]] <- features
  }
  result
}

# A list of each set's members, a label for each feature, or a table of marks.
sets_input <- function(sets) {
  if (is.null(sets)) {
    return(NULL)
  }
  if (!is.list(sets) || is.data.frame(sets)) {
    return(list(as_input("sets", sets)))
  }
  input <- as_input("members", 0, "sets")
  masks <- vapply(sets, is.logical, TRUE)
  members <- replace(sets, masks, lapply(sets[masks], marked))
  input[c("columns", "headings")] <- list(
    lapply(members, as_column, "sets"), names(sets)
  )
  list(input)
}

scan_test <- function(x, y, family = "gaussian", sets = NULL,
                      permutations = NULL, blocks = NULL, seed = NULL, ...) {
  given <- c(as_orders(permutations), list(blocks = blocks, seed = seed, ...))
  epochs <- NULL
  if (length(dim(x)) == 3) {
    epochs <- list(time_points = dim(x)[3], channels = dimnames(x)[[2]])
    if (is.null(sets)) given$time_points <- dim(x)[3]
    x <- matrix(aperm(x, c(1, 3, 2)), nrow(x), dimnames = list(rownames(x)))
  }
  posed <- pose(x, y, family, given, epochs, sets_input(sets))
  tests <- if (!is.null(sets)) c(posed$coded$sets, posed$coded$members)
  posed$given$sets <- if (!is.null(sets)) lapply(tests$members, `+`, 1)
  if (is.null(given[["test_names"]])) {
    named <- (if (is.null(sets)) posed$coded$y else tests)$column_names
    by_column <- is.null(sets) && NCOL(posed$given$y) > 1
    if (by_column || !is.null(sets)) posed$given$test_names <- named
  }
  result <- analyse("scan", posed)
  each <- grepl("^scores$|^statistics$|p_values$", names(result)) &
    lengths(result) > 0
  if (length(result$test_names) > 0) {
    result[each] <- lapply(result[each], stats::setNames, result$test_names)
  }
  if (length(result$intervals) > 0) {
    result$intervals <- matrix(result$intervals, ncol = 2, byrow = TRUE)
  }
  if (length(result$generalisation) > 0) {
    tests <- length(result$scores)
    result$generalisation <- t(matrix(result$generalisation, tests))
  }
  result
}

coef.fastglz_analysis <- function(object, ...) {
  if (length(object[["coefficients"]]) == 0) {
    refuse("this analysis has no model of all the rows")
  }
  object$coefficients
}

print.fastglz_analysis <- function(x, ...) {
  cat(sub("\n$", "", x$description), "\n", sep = "")
  if (x$family == "binomial" && !is.null(x$classes)) {
    cat("The positive class is", x$classes[2], "\n")
  }
  invisible(x)
}

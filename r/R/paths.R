# Paths of fits, their coefficients and their predictions.

# nolint start: object_name_linter. These are glmnet's names.
fastglz <- function(x, y, family = "gaussian", weights = NULL, offset = NULL,
                    alpha = NULL, nlambda = NULL, lambda.min.ratio = NULL,
                    lambda = NULL, standardize = NULL, intercept = NULL, ...) {
  # nolint end
  given <- list(
    weights = weights, offset = offset, alpha = alpha, nlambda = nlambda,
    lambda.min.ratio = lambda.min.ratio, lambda = lambda,
    standardize = standardize, intercept = intercept, ...
  )
  as_paths(run("fit", pose(x, y, family, given)))
}

as_paths <- function(result) {
  by_fit <- function(values) drop(matrix(values, ncol = result$problems))
  result$lambda <- result$lambdas
  result$gaps <- by_fit(result$gaps)
  result$objectives <- by_fit(result$objectives)
  result$status <- by_fit(statuses[result$status + 1])
  structure(result, class = "fastglz")
}

# Where each of `s` is on the path. A value between two fits has no certificate.
positions <- function(object, s) {
  if (is.null(s)) {
    return(seq_along(object$lambda))
  }
  if (!is.numeric(s)) refuse("s must be values of lambda")
  vapply(s, function(one) {
    at <- which.min(abs(object$lambda - one))
    if (abs(object$lambda[at] - one) > 1e-3 * one) {
      refuse("s = ", one, " is not on the path; fit it with lambda = ", one)
    }
    at
  }, 1L)
}

check_problem <- function(object, problem) {
  if (length(problem) != 1 || !problem %in% seq_len(object$problems)) {
    refuse("problem must be from 1 to ", object$problems)
  }
}

# The coefficients of one link, with a column for each fit.
link_coefficients <- function(object, fits, link) {
  rows <- (fits - 1) * object$links + link
  counts <- diff(object$indptr)[rows]
  entries <- sequence(counts, object$indptr[rows] + 1)
  beta <- Matrix::sparseMatrix(
    object$indices[entries] + 1, rep(seq_along(rows), counts),
    x = object$coefficients[entries], dims = c(object$features, length(rows)),
    dimnames = list(feature_labels(object), paste0("s", seq_along(rows) - 1))
  )
  if (object$covariates > 0) {
    free <- matrix(object$covariate_coefficients, object$covariates)
    rownames(free) <- object$covariate_names
    beta <- rbind(free[, rows, drop = FALSE], beta)
  }
  if (object$family == "cox") {
    return(beta)
  }
  rbind("(Intercept)" = object$intercepts[rows], beta)
}

coef.fastglz <- function(object, s = NULL, problem = 1, ...) {
  chkDots(...)
  check_problem(object, problem)
  fits <- (problem - 1) * length(object$lambda) + positions(object, s)
  if (object$links == 1) {
    return(link_coefficients(object, fits, 1))
  }
  links <- stats::setNames(seq_len(object$links), object$classes)
  lapply(links, link_coefficients, object = object, fits = fits)
}

# `given` holds newx and the like. The result has them as the model's were, and
# zeros for the features that `fits` do not use.
new_data <- function(object, fits, given, as_is) {
  rows <- outer(seq_len(object$links), (fits - 1) * object$links, `+`)
  entries <- sequence(diff(object$indptr)[rows], object$indptr[rows] + 1)
  used <- sort(unique(object$indices[entries]))
  given <- Filter(Negate(is.null), given)
  if (is.null(dim(given$x)) && length(given$x) > 1) given$x <- t(given$x)
  coding <- object$coding
  earlier <- if (!is.null(coding$terms) && !is.null(given$covariates)) {
    earlier_covariates(given$covariates, coding)
  }
  if (!is.null(earlier)) given$covariates <- earlier
  subjects <- c(x = "newx", offsets = "newoffset", covariates = "covariates")
  inputs <- Map(as_input, names(given), given, subjects[names(given)])
  coded <- code_inputs(inputs, list(
    family = object$family, as_is = as_is, model_features = object$features,
    used_features = used, feature_names = object[["feature_names"]],
    class_names = object[["classes"]], covariate_names = coding$column_names,
    covariate_references = coding$references,
    name_remedy = "reorder it, or drop the names with unname()"
  ))
  values <- Map(coded_values, coded[names(given)], given)
  x <- matrix(0, NROW(given$x), object$features)
  columns <- complete("newx", as_numbers("newx", values$x))
  x[, used + 1] <- columns[, seq_along(used)]
  rownames(x) <- rownames(given$x)
  replace(values, "x", list(x))
}

likeliest <- function(object, chances) {
  classes <- if (is.null(object$classes)) c("0", "1") else object$classes
  if (object$family == "binomial") {
    return(ifelse(chances > 0.5, classes[2], classes[1]))
  }
  if (object$links == 1) refuse("a ", object$family, " model has no classes")
  apply(chances, c(1, 3), function(row) classes[which.max(row)])
}

predict.fastglz <- function(object, newx, s = NULL, type = "link",
                            newoffset = NULL, covariates = NULL, problem = 1,
                            as_is = NULL, ...) {
  chkDots(...)
  type <- match.arg(type, c("link", "response", "class", "coefficients"))
  if (type == "coefficients") {
    return(coef(object, s = s, problem = problem))
  }
  check_problem(object, problem)
  if (object$has_offset && is.null(newoffset)) {
    refuse("the model was fitted with an offset, so newoffset is needed")
  }
  at <- positions(object, s)
  given <- new_data(
    object, (problem - 1) * length(object$lambda) + at,
    list(x = newx, offsets = newoffset, covariates = covariates), as_is
  )
  newx <- given$x
  options <- prepare("predict", list(
    type = if (type == "link") "link" else "response",
    offsets = given$offsets, covariates = given$covariates
  ))
  values <- unlist(.Call(
    c_predict, object$bytes, problem - 1, at - 1L, newx, options$values,
    options$kinds
  ))
  columns <- paste0("s", seq_along(at) - 1)
  if (object$links == 1) {
    values <- matrix(values, nrow(newx))
    dimnames(values) <- list(rownames(newx), columns)
  } else {
    dim(values) <- c(object$links, nrow(newx), length(at))
    values <- aperm(values, c(2, 1, 3))
    dimnames(values) <- list(rownames(newx), object$classes, columns)
  }
  if (type == "class") likeliest(object, values) else values
}

print.fastglz <- function(x, digits = 4, ...) {
  cat(
    "A", x$family, "path for each of", x$problems, "problems, on", x$samples,
    "samples and", x$features, "features\n"
  )
  if (x$family == "binomial" && !is.null(x$classes)) {
    cat("The positive class is", x$classes[2], "\n")
  }
  if (x$problems > 1) {
    print(x$fits[x$fits > 0])
  } else {
    print(data.frame(
      Lambda = signif(x$lambda, digits),
      Nonzero = colSums(matrix(diff(x$indptr), x$links)),
      Gap = signif(x$gaps, 2), Status = x$status
    ))
  }
  invisible(x)
}

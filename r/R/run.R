# One call of the library.

# Names such as "best.score" and "curves.0.mean" become nested lists.
nest <- function(members) {
  if (identical(names(members), "")) {
    return(members[[1]])
  }
  heads <- sub("[.].*", "", names(members))
  names(members) <- sub("^[^.]*[.]?", "", names(members))
  nested <- lapply(split(members, heads), nest)
  if (all(grepl("^[0-9]+$", heads))) {
    nested <- unname(nested[order(as.integer(names(nested)))])
  }
  nested
}

statuses <- c(
  "converged", "iteration-limit", "feature-limit", "constant-response",
  "no-weight", "numerical-failure"
)

warn_of <- function(result) {
  for (text in result$warnings) warning(text, call. = FALSE)
  for (status in statuses[-1][result$fits[-1] > 0]) {
    warning(
      result$fits[[status]], " of ", sum(result$fits),
      " fits have the status ", status,
      call. = FALSE
    )
  }
}

# The data and options of a run, under the library's names.
pose <- function(x, y, family, given) {
  families <- c("gaussian", "binomial", "poisson", "multinomial", "cox")
  if (!is.character(family)) refuse("family is one of ", toString(families))
  family <- match.arg(family, families)
  warn_of_order(x, c(list(y = y), given))
  x <- as_numbers("x", x)
  given <- match_penalty_names(translate(given, x), x)
  read <- Filter(Negate(is.null), response(y, family, given[["events"]]))
  coding <- code_covariates(given[["covariates"]])
  given$covariates <- coding$values
  given$covariate_names <- colnames(coding$values)
  given$family <- family
  if (family == "gaussian" && is.null(c(given$scale_y, given$raw_penalties))) {
    given$scale_y <- TRUE # As in glmnet.
  }
  given[setdiff(names(read), "classes")] <- read[names(read) != "classes"]
  coding$values <- NULL
  list(x = x, given = given, classes = read$classes, coding = coding)
}

run <- function(command, posed) {
  given <- posed$given
  given$feature_names <- colnames(posed$x)
  if (command != "fit") {
    given$sample_names <- rownames(posed$x)
    if (given$family == "multinomial") given$class_names <- posed$classes
  }
  options <- prepare(command, given)
  parts <- .Call(
    c_run, command, posed$x, options$values, options$kinds,
    command %in% c("fit", "cv")
  )
  result <- nest(c(parts[[1]], parts[[2]]))
  names(result$fits) <- statuses
  warn_of(result)
  result$bytes <- parts[[3]]
  result$feature_names <- colnames(posed$x)
  result$covariate_names <- given$covariate_names
  result$classes <- posed$classes
  result$coding <- posed$coding
  result$has_offset <- !is.null(given[["offsets"]])
  result
}

feature_labels <- function(result) {
  names <- result[["feature_names"]]
  if (is.null(names)) paste0("V", seq_len(result$features)) else names
}

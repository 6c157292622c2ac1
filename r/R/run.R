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

# The data and options of a run, under the library's names. `epochs` describes
# the channels of x, and `sets` is the input of a scan's.
pose <- function(x, y, family, given, epochs = NULL, sets = NULL) {
  families <- c("gaussian", "binomial", "poisson", "multinomial", "cox")
  if (!is.character(family)) refuse("family is one of ", toString(families))
  family <- match.arg(family, families)
  rows <- rownames(x) # as.matrix() drops those that only count.
  x <- complete("x", as_numbers("x", x))
  given <- translate(given)
  reading <- given[names(given) %in% reading_options]
  given[reading_options] <- NULL
  given <- with_penalty_factors(given, x, reading)
  read <- Filter(Negate(is.null), response(y, family, given[["events"]]))
  given[names(read)] <- read
  present <- intersect(roles, names(given))
  inputs <- Map(as_input, c("x", present), c(list(x), given[present]))
  inputs$x[c("rows", names(epochs))] <- c(list(rows), epochs)
  coded <- code_inputs(c(inputs, sets), c(reading, family = family))
  given[present] <- Map(coded_values, coded[present], given[present])
  given$family <- family
  if (family == "gaussian" && is.null(c(given$scale_y, given$raw_penalties))) {
    given$scale_y <- TRUE # As in glmnet.
  }
  coding <- coded[["covariates"]][c("column_names", "references")]
  given$covariate_names <- covariate_labels(coding, given[["covariates"]])
  list(
    x = x, given = given, coded = coded, coding = coding,
    classes = if (length(coded$y$levels) > 0) coded$y$levels
  )
}

covariate_labels <- function(coding, values) {
  if (is.null(values) || length(coding$column_names) > 0) {
    return(coding$column_names)
  }
  paste0("V", seq_len(ncol(values)))
}

# Unless a run is to be resumed or split, its seed follows R's own generator.
seed_of <- function(given) {
  if (is.null(c(given[["seed"]], given[["checkpoint"]], given[["range"]]))) {
    return(sample.int(.Machine$integer.max, 1))
  }
  given[["seed"]]
}

# Makes the library's positions R's, and gives each point of a grid its lambda.
count_from_one <- function(members) {
  indices <- grepl("_index$|^fold_labels$|^clusters$", names(members))
  members[indices] <- lapply(members[indices], `+`, 1)
  points <- members[grepl("(^|[.])lam$", names(members))]
  c(members, stats::setNames(points, sub("lam$", "lambda", names(points))))
}

run <- function(command, posed) {
  given <- posed$given
  given$feature_names <- colnames(posed$x)
  if (command != "fit") {
    given$seed <- seed_of(given)
    given$sample_names <- rownames(posed$x)
    if (length(posed$coded$blocks$levels) > 0) {
      given$block_names <- posed$coded$blocks$levels
    }
    if (given$family == "multinomial") given$class_names <- posed$classes
  }
  options <- prepare(command, given)
  parts <- .Call(
    c_run, command, posed$x, options$values, options$kinds,
    command %in% c("fit", "cv")
  )
  result <- nest(c(count_from_one(parts[[1]]), parts[[2]]))
  names(result$fits) <- statuses
  result$routes <- unlist(result$routes)
  cat(result$explanation)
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

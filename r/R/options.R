# From R's arguments to the library's options.

fastglz_options <- function(command = "fit") {
  table <- .Call(c_describe, command)
  data.frame(table[c("name", "kind", "default", "help")])
}

refuse <- function(...) stop(..., call. = FALSE)

glmnet_names <- c(
  offset = "offsets", nlambda = "n_lambdas", lambda = "lambdas",
  lambda.min.ratio = "lambda_min_ratio", lower.limits = "lower",
  upper.limits = "upper", dfmax = "max_features", nfolds = "folds",
  foldid = "fold_labels", type.measure = "metric"
)
glmnet_metrics <- c(class = "accuracy", C = "concordance")
reading_options <- c(
  "align", "by_position", "as_is", "categorical", "positive_class"
)

# Options under glmnet's names get the library's, and its conventions.
translate <- function(given) {
  given <- Filter(Negate(is.null), given)
  if (!all(nzchar(names(given)))) refuse("each further argument needs a name")
  known <- names(given) %in% names(glmnet_names)
  names(given)[known] <- glmnet_names[names(given)[known]]
  if (anyDuplicated(names(given))) {
    refuse(names(given)[anyDuplicated(names(given))], " is given twice")
  }
  if (is.logical(given[["standardize"]])) {
    given$standardize <- if (given$standardize) "per-problem" else "none"
  }
  if (isTRUE(given[["metric"]] %in% names(glmnet_metrics))) {
    given$metric <- glmnet_metrics[[given$metric]]
  }
  if (!is.null(given[["type.multinomial"]])) {
    type <- match.arg(given$type.multinomial, c("ungrouped", "grouped"))
    given$group_classes <- type == "grouped"
    given$type.multinomial <- NULL
  }
  given
}

with_penalty_factors <- function(given, x, reading) {
  factors <- given[["penalty.factor"]]
  excluded <- given[["exclude"]]
  if (is.null(factors) && is.null(excluded)) {
    return(given)
  }
  if (!is.null(given[["penalty_factors"]]) || !is.null(given[["groups"]])) {
    refuse("with groups or penalty_factors, use penalty_factors alone")
  }
  if (is.null(factors)) factors <- rep(1, ncol(x))
  inputs <- list(
    as_input("design", 0 * x[1, , drop = FALSE], "x"),
    as_input("penalty_factors", factors, "penalty.factor")
  )
  factors <- code_inputs(inputs, reading["by_position"])$penalty_factors$values
  if (length(factors) != ncol(x) || !isTRUE(min(factors) >= 0) ||
    max(factors) == 0) {
    refuse("penalty.factor needs ", ncol(x), " values from 0 up, not all 0")
  }
  factors[feature_numbers("exclude", excluded, x)] <- Inf
  # glmnet counts an excluded feature's factor as 1 when it rescales them.
  factors <- factors / mean(replace(factors, is.infinite(factors), 1))
  given[c("penalty.factor", "exclude")] <- NULL
  c(given, list(penalty_factors = factors))
}

# The features that a logical vector marks: by name, if it has names.
marked <- function(mask) {
  if (is.null(names(mask))) which(mask) else names(which(mask))
}

feature_numbers <- function(name, features, x) {
  if (is.logical(features)) features <- marked(features)
  if (is.factor(features)) features <- as.character(features)
  columns <- if (is.character(features)) colnames(x) else seq_len(ncol(x))
  numbers <- match(features, columns)
  if (anyNA(numbers)) {
    refuse(name, " has ", features[is.na(numbers)][1], ", which x lacks")
  }
  numbers
}

as_kind <- function(name, kind, value) {
  if (kind == "matrix") {
    return(complete(name, as_numbers(name, value)))
  }
  if (name == "alpha" && length(value) > 1) {
    refuse("alpha takes one number; cross-validation chooses among alphas")
  }
  if (anyNA(value, recursive = TRUE)) refuse(name, " has a missing value")
  switch(kind,
    texts = as.character(value),
    lists = lapply(value, function(one) as.double(one) - 1),
    text = {
      if (length(value) != 1) refuse(name, " takes one value")
      if (name == "checkpoint") path.expand(value) else as.character(value)
    },
    as.double(as_numbers(name, value))
  )
}

# Returns the values as the C code takes them, and their kinds.
prepare <- function(command, given) {
  given <- Filter(Negate(is.null), given)
  table <- fastglz_options(command)
  kinds <- table$kind[match(names(given), table$name)]
  if (anyNA(kinds)) {
    refuse(
      "there is no option '", names(given)[is.na(kinds)][1],
      "'; fastglz_options(\"", command, "\") lists them"
    )
  }
  list(values = Map(as_kind, names(given), kinds, given), kinds = kinds)
}

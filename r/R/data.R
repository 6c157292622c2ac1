# R's vectors, factors and tables, described to the library, which does all
# their matching and coding.

# The bits of an integer64 mean nothing until its package is loaded.
as_doubles <- function(name, values) {
  if (inherits(values, "integer64") && !isNamespaceLoaded("bit64")) {
    refuse(name, " holds integer64 values; call library(bit64) first")
  }
  replace(as.double(values), is.na(values), NA) # A class may declare others.
}

as_numbers <- function(name, values) {
  if (is.data.frame(values)) {
    wide <- vapply(values, inherits, TRUE, "integer64")
    values[wide] <- lapply(values[wide], as_doubles, name = name)
    usable <- vapply(values, function(v) is.numeric(v) || is.logical(v), TRUE)
    if (!all(usable)) {
      refuse(
        "the column '", names(values)[!usable][1], "' of ", name,
        " is not numeric; pass it in covariates, or use model.matrix()"
      )
    }
  }
  if (is.factor(values) || is.language(values)) {
    refuse(name, " must be numeric, but is a ", class(values)[1])
  }
  if (inherits(values, "integer64")) values <- as_doubles(name, values)
  values <- as.matrix(values)
  if (!is.numeric(values) && !is.logical(values)) {
    refuse(name, " must be numeric, but is ", typeof(values))
  }
  if (!is.double(values)) storage.mode(values) <- "double"
  values
}

# The library's own message would count the row and column from 0.
complete <- function(name, values) {
  if (anyNA(values)) {
    at <- which(is.na(values), arr.ind = TRUE)[1, ]
    refuse(name, " has a missing value in row ", at[1], ", column ", at[2])
  }
  values
}

# Its numbers, its labels and a factor's levels.
as_column <- function(values, name) {
  numbers <- if (!is.factor(values) && !is.character(values)) {
    as_doubles(name, values)
  }
  rounded <- inherits(values, "integer64") && any(abs(numbers) >= 2^53, NA)
  if (!is.null(numbers) && !isTRUE(rounded)) {
    return(list(numbers, NULL, NULL))
  }
  labels <- as.character(values)
  list(numeric(), replace(labels, is.na(labels), ""), levels(values))
}

# A vector, a dense matrix, or a data frame whose columns are vectors.
as_table <- function(values, subject) {
  if (is.language(values)) refuse(subject, " is a formula; give its values")
  if (isS4(values)) values <- as.matrix(values)
  if (!is.list(values)) {
    return(values)
  }
  table <- as.data.frame(values, optional = TRUE)
  if (any(lengths(lapply(table, dim)) > 1)) {
    rows <- list(row.names = rownames(table), check.names = FALSE)
    table <- do.call(data.frame, c(table, rows))
  }
  table
}

as_input <- function(role, values, subject = role) {
  values <- as_table(values, subject)
  rows <- if (length(dim(values)) < 2) names(values) else rownames(values)
  input <- list(
    role = role, subject = subject, numbers = NULL, columns = NULL,
    rows = rows, headings = if (length(dim(values)) == 2) colnames(values),
    time_points = 0, channels = NULL
  )
  if (is.matrix(values) && !is.character(values)) {
    input[["numbers"]] <- as_numbers(subject, values)
    return(input)
  }
  if (is.matrix(values)) values <- asplit(values, 2)
  if (!is.list(values)) values <- list(values)
  input$columns <- lapply(values, as_column, subject)
  input
}

label_roles <- c("blocks", "trials", "fold_labels", "groups", "strata")
roles <- c(
  label_roles, "y", "weights", "offsets", "events", "covariates", "draws",
  "lower", "upper", "penalty_factors", "group_weights", "coordinates"
)

# `inputs` are from as_input, and the result is by their roles.
code_inputs <- function(inputs, options) {
  options <- prepare("code", c(options, interface = "r"))
  parts <- .Call(c_code, inputs, options$values, options$kinds)
  coded <- nest(c(parts[[1]], parts[[2]]))
  for (text in unlist(lapply(coded, `[[`, "warnings"))) {
    warning(text, call. = FALSE)
  }
  coded
}

# An input's coded values, or its own where those serve.
coded_values <- function(coded, own) {
  if (length(coded$values) == 0) own else matrix(coded$values, coded$rows)
}

survival_response <- function(y) {
  times <- if (is.data.frame(y)) as.matrix(y) else unclass(y)
  if (!all(c("time", "status") %in% colnames(times)) ||
    !is.null(attr(y, "type")) && attr(y, "type") != "right") {
    refuse(
      "a cox model takes Surv(time, status), with right censoring alone ",
      "and no start or entry times"
    )
  }
  list(
    y = times[, "time"], events = times[, "status"], strata = attr(y, "strata")
  )
}

# The options that y stands for.
response <- function(y, family, events) {
  if (family == "cox" && is.null(events)) {
    return(survival_response(y))
  }
  if (inherits(y, "Surv")) refuse("a Surv object needs family = \"cox\"")
  if (family %in% c("binomial", "multinomial")) {
    return(list(y = class_response(y, family)))
  }
  list(y = y)
}

# glmnet reads a matrix of counts as one problem, which would here be several.
class_response <- function(y, family) {
  if (is.logical(y) && NCOL(y) == 1) {
    return(factor(drop(y), c(FALSE, TRUE)))
  }
  if (is.numeric(y) && NCOL(y) > 1) {
    shares <- isTRUE(all(rowSums(y) == 1))
    counts <- isTRUE(max(y) > 2)
    if (if (family == "binomial") shares || counts else !shares) {
      refuse(
        "each column of a matrix y is a problem; give classes as a factor, ",
        "and counts as proportions with weights"
      )
    }
  }
  y
}

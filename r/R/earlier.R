# What objects that were saved before version 0.2.0 need.

# Their covariates were coded by model.matrix(), under the terms in `coding`.
earlier_covariates <- function(covariates, coding) {
  table <- as.data.frame(covariates)
  if (ncol(table) == 1 && is.null(colnames(covariates))) {
    names(table) <- all.vars(coding$terms)[1]
  }
  frame <- stats::model.frame(
    coding$terms, table,
    xlev = coding$levels, na.action = stats::na.fail
  )
  stats::.checkMFClasses(coding$kinds, frame)
  stats::model.matrix(coding$terms, frame, coding$contrasts)[, -1, drop = FALSE]
}

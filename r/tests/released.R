# What earlier releases saved still prints, plots and predicts.
source("support/helpers.R")

released <- Sys.getenv("FASTGLZ_RELEASED")
files <- Sys.glob(file.path(released, "*", "objects.rds"))
stopifnot(!nzchar(released) || length(files) > 0)

for (file in files) {
  saved <- readRDS(file)
  for (result in saved[c("fit", "cv", "test")]) {
    stopifnot(length(utils::capture.output(print(result))) > 1)
    stopifnot(nrow(as.matrix(coef(result))) >= ncol(saved$x))
    plot(result)
  }
  for (name in c("fit", "cv")) {
    model <- saved[[name]]
    found <- predict(model, saved$x)
    near(found, saved[[paste0(name, "_predictions")]], 1e-12)
    near(found, cbind(1, saved$x) %*% coef(model), 1e-12)
  }
  sparser <- predict(saved$cv, saved$x, s = "lambda.1se")
  near(sparser, cbind(1, saved$x) %*% coef(saved$cv, s = "lambda.1se"), 1e-12)
  as_good <- sum(saved$test$null >= saved$test$observed$score - 1e-12)
  near(saved$test$p_value, (1 + as_good) / (1 + length(saved$test$null)), 0)
}

# A fit with covariates kept the terms of model.matrix().
table <- data.frame(site = factor(rep(c("a", "b", "c", "b"), 20)))
indicators <- stats::model.matrix(~site, table)
earlier <- fastglz(
  x, signal,
  lambda = 0, covariates = unname(indicators[, -1]), tol = 1e-12
)
earlier$coding <- list(
  kinds = c(site = "factor"), terms = stats::terms(~site),
  levels = list(site = c("a", "b", "c")),
  contrasts = attr(indicators, "contrasts")
)
near(
  predict(earlier, x, covariates = table),
  stats::fitted(stats::lm(signal ~ site + x, table)), 1e-5
)

# Fits and predictions equal glmnet's, for the same arguments.
source("support/helpers.R")

compare <- function(x, y, family, ..., tolerance = 1e-3) {
  theirs <- glmnet::glmnet(x, y, family, ..., thresh = 1e-14, maxit = 1e7)
  ours <- fastglz(x, y, family, ..., tol = 1e-10)
  flat <- function(fit) do.call(rbind, c(coef(fit)))
  stopifnot(identical(rownames(flat(ours))[2], rownames(flat(theirs))[2]))
  slopes <- function(fit) flat(fit)[rownames(flat(ours)) != "(Intercept)", ]
  stopifnot(max(abs(slopes(ours) - slopes(theirs))) <= tolerance)
  for (type in c("response", if (is.factor(y)) "class")) {
    both <- lapply(list(ours, theirs), predict, newx = x, type = type)
    stopifnot(identical(dim(both[[1]]), dim(both[[2]])))
    same <- all.equal(c(both[[1]]), c(both[[2]]), tolerance = tolerance)
    stopifnot(isTRUE(same))
  }
}

if (requireNamespace("glmnet") && requireNamespace("survival")) {
  lambda <- c(0.1, 0.03)
  compare(
    x, signal, "gaussian",
    lambda = lambda, weights = runif(80), exclude = 4,
    penalty.factor = c(0, 5, Inf, rep(2, 9)), lower.limits = -0.5
  )
  compare(x, signal, "gaussian", lambda = lambda, alpha = 0.5)
  compare(x, signal, "gaussian", lambda = lambda, alpha = 0)
  compare(x, state, "binomial", lambda = lambda, standardize = FALSE)
  compare(x, rpois(80, exp(x[, 1])), "poisson", lambda = lambda, alpha = 0.3)
  compare(
    x, cut(signal, c(-9, -1, 1, 9)), "multinomial",
    lambda = lambda, type.multinomial = "grouped"
  )
  times <- survival::Surv(rexp(80, exp(x[, 1])), runif(80) < 0.7)
  compare(x, times, "cox", lambda = lambda, tolerance = 5e-3)
  compare(
    x, glmnet::stratifySurv(times, rep(1:2, 40)), "cox",
    lambda = lambda, tolerance = 5e-3
  )

  folds <- rep(1:4, 20)
  arguments <- list(x, signal, foldid = folds, lambda = 2^-(1:6))
  theirs <- do.call(glmnet::cv.glmnet, c(arguments, thresh = 1e-14))
  ours <- do.call(cv.fastglz, c(arguments, type.measure = "mse", tol = 1e-10))
  near(ours$cvm, theirs$cvm, 1e-4)
  for (s in c("lambda.min", "lambda.1se")) {
    near(coef(ours, s = s), coef(theirs, s = s), 1e-4)
  }

  folder <- file.path(Sys.getenv("FASTGLZ_SHARED"), "data", "leukemia_all")
  if (dir.exists(folder)) {
    genes <- read_npy(file.path(folder, "X.npy"))
    kind <- factor(read_npy(file.path(folder, "y.npy")))
    compare(genes, kind, "binomial", lambda = c(0.2, 0.05), alpha = 0.7)
  }
}

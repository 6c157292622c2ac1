# Names, conditions, storage and plots.
source("support/helpers.R")

# Without a penalty, a fit with covariates is that of lm.
table <- data.frame(age = rnorm(80), site = rep(c("a", "b", "a", "c"), 20))
plain <- stats::lm(signal ~ age + site + x, table)
fit <- fastglz(x, signal, lambda = 0, covariates = table, tol = 1e-12)
near(coef(fit), coef(plain), 1e-5)
stopifnot(rownames(coef(fit))[2:5] == c("age", "site=b", "site=c", "g1"))
stored <- unserialize(serialize(fit, NULL))
near(
  predict(stored, x[1:2, 12:1], covariates = table[1:2, 2:1]),
  stats::fitted(plain)[1:2], 1e-5
)

several <- fastglz(x, cbind(signal, -signal), lambda = c(0.5, 0.1))
near(coef(several, problem = 2), -coef(several), 1e-3)

grouped <- fastglz(
  x, signal,
  groups = rep(c("z", "a"), each = 6), penalty_factors = c(z = Inf, a = 1),
  lambda = 0.01
)
stopifnot(coef(grouped)[2:7] == 0, coef(grouped)[8:13] != 0)
raises(fastglz(x, signal, lower.limits = c(g2 = 0)), "'g1' of x is not in")
raises(fastglz(x, signal, penalty.factor = rep(-1, 12)), "from 0 up")
raises(
  predict(fit, x, covariates = transform(table, age = factor(age))),
  "must hold numbers"
)
raises(
  predict(fit, data.frame(x, row.names = NULL), covariates = table[80:1, ]),
  "different order"
)
raises(fastglz(x, state), "for classes, give family = \"binomial\"")
raises(fastglz(x, cut(signal, 3), "binomial"), "but it has 3")
raises(fastglz(x, cbind(signal > 0, signal <= 0) + 0, "binomial"), "a factor")
raises(fastglz(x, signal, thresh = 1), "no option 'thresh'")
raises(fastglz(x, signal, alpha = 2), "alpha is 2")
raises(fastglz(replace(x, 83, NA), signal), "row 3, column 2")
raises(fastglz(data.frame(x, table), signal), "'site' of x is not numeric")
raises(coef(several, s = 0.3), "not on the path")
raises(predict(several, x[, -2]), "'g2' of the model is not in newx")
raises(predict(fastglz(x, signal, offset = x[, 1]), x), "newoffset")
raises(fastglz(x, rev(signal)), "different order")
raises(fastglz(x, rep(1, 80), lambda = 1), "constant", "warning")
raises(permutation_test(x[1:3, ], signal[1:3]), "distinct", "warning")

sets <- list(first = c("g1", "g2"), rest = 3:12)
results <- list(
  fit = fastglz(x, state, "binomial", nlambda = 10),
  cv = cv.fastglz(x, state, "binomial", nlambda = 10),
  test = permutation_test(x, state, "binomial", 99, nlambda = 10),
  resampled = bootstrap(x, signal, resamples = 50, sampling = "half"),
  scan = scan_test(x, signal, sets = sets, permutations = 99, nlambda = 10)
)
for (result in results) {
  stopifnot(length(utils::capture.output(print(result))) > 1)
  plot(result, main = "Mine")
}
epochs <- scan_test(array(x, c(80, 2, 6)), signal, permutations = 0)
stopifnot(
  results$test$p_value == 0.01,
  setequal(names(results$resampled$stable_features), c("g1", "g2")),
  identical(names(which(results$scan$corrected_p_values < 0.05)), "first"),
  which.max(epochs$scores) == 1, epochs$scores[1] > 0.5
)

# Positions count from 1, and runs follow R's generator.
cv <- results$cv
stopifnot(
  cv$best$lambda == cv$lambda.min,
  cv$lambda[cv$best$lambda_index] == cv$lambda.min,
  cv$lambda[cv$index] == c(cv$lambda.min, cv$lambda.1se),
  setequal(cv$fold_labels, 1:5)
)
folds <- function() cv.fastglz(x, signal, nlambda = 3)$fold_labels
set.seed(7)
first <- folds()
stopifnot(!identical(first, folds()))
set.seed(7)
stopifnot(identical(first, folds()))

looked_up <- fastglz(x, signal, weights = 1 / table(state)[state], lambda = 0)
by_class <- as.vector(1 / table(state))[state]
near(coef(looked_up), coef(stats::lm(signal ~ x, weights = by_class)), 0.01)
without <- fastglz(x, signal, exclude = c(g2 = FALSE, g1 = TRUE), lambda = 0)
stopifnot(coef(without)["g1", ] == 0, coef(without)["g2", ] != 0)

bits <- data.frame(x)
bits$g1 <- structure(seq_len(80) * 2^-1074, class = "integer64")
raises(fastglz(bits, signal), "library(bit64)")
channels <- array(x, c(80, 3, 4), list(NULL, c("Fz", "Cz", "Pz"), NULL))
regions <- list(front = "Fz", back = 2:3)
stopifnot(
  scan_test(channels, signal, sets = regions, permutations = 0)$sizes == c(4, 8)
)

# Rows of one name are a block.
who <- rep(seq_len(nrow(x) / 2), 2)
twice <- x
rownames(twice) <- paste0("P", who)
named <- permutation_test(twice, who %% 2, "binomial", 3, seed = 0, nlambda = 3)
given <- permutation_test(x, who %% 2, "binomial", 3, who, 0, nlambda = 3)
stopifnot(identical(named$null, given$null), grepl("whole blocks", named$plan))

# This run would take days.
system(paste("(sleep 1; kill -INT", Sys.getpid(), ")"), wait = FALSE)
stopped <- tryCatch(
  permutation_test(x, state, "binomial", 1e8, threads = 2),
  interrupt = function(condition) "interrupted"
)
stopifnot(identical(stopped, "interrupted"))

# An error that R raises meanwhile stays an error.
stopped <- tryCatch(
  {
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    permutation_test(x, state, "binomial", 1e8, threads = 2)
  },
  error = conditionMessage
)
stopifnot(stopped == gettext("reached elapsed time limit", domain = "R"))

# A run says what ran.
shown <- capture.output(
  explained <- fastglz(
    matrix(sin(1:120), 30), cos(1:30),
    nlambda = 4, solver = "cd", explain = TRUE
  )
)
stopifnot(
  identical(explained$routes, c(descent = 4)),
  any(grepl("route descent", shown))
)

\name{analyses}
\alias{cv.fastglz}
\alias{permutation_test}
\alias{bootstrap}
\alias{scan_test}
\alias{coef.fastglz_cv}
\alias{predict.fastglz_cv}
\title{Cross-validation, permutation tests, bootstraps and scans}
\description{
Each runs all its fits as one batch, and gives the result that the
\command{fastglz} program gives for the same seed. Each result has
\code{print} and \code{plot} methods.
}
\usage{
cv.fastglz(x, y, family = "gaussian", type.measure = NULL,
           nfolds = NULL, foldid = NULL, ...)
permutation_test(x, y, family = "gaussian", permutations = NULL,
                 blocks = NULL, seed = NULL, ...)
bootstrap(x, y, family = "gaussian", resamples = NULL,
          blocks = NULL, seed = NULL, ...)
scan_test(x, y, family = "gaussian", sets = NULL,
          permutations = NULL, blocks = NULL, seed = NULL, ...)
\method{coef}{fastglz_cv}(object, s = NULL, ...)
\method{predict}{fastglz_cv}(object, newx, s = NULL, ...)
}
\arguments{
\item{x, y, family}{As in \code{\link{fastglz}}. A scan also takes an array of
  samples by channels by times.}
\item{type.measure}{"deviance", "mse", "auc", "C", "r2" or "balanced-accuracy".
  "class" gives the accuracy, which is one less glmnet's error.}
\item{nfolds, foldid}{As in glmnet, but the default is five folds.}
\item{permutations}{How many (999), or a matrix with one in each column.}
\item{resamples}{How many (1000).}
\item{blocks}{Each sample's run or subject.}
\item{seed}{Decides the folds and draws. By default it is drawn from R's own
  generator, so \code{set.seed} repeats a run; with \code{checkpoint} or
  \code{range} it is 0.}
\item{sets}{A label for each feature, or a list of each set's features. For an
  array, sets hold channels.}
\item{...}{The arguments of \code{\link{fastglz}}, or any of
  \code{fastglz_options(command)}, such as \code{covariates}.}
\item{object}{A cross-validation.}
\item{s}{"lambda.min" or "lambda.1se". Unlike in glmnet, the default is the
  first, unless \code{choice = "1se"} was given.}
\item{newx}{New rows.}
}
\value{
A list with the members of the library's result, such as \code{p_value},
\code{null}, \code{stability} or \code{corrected_p_values}. The score to report
is \code{score}, with its 95\% \code{interval}; \code{scores} has every metric.
It is nested, which \code{nested = FALSE} skips. A cross-validation
also has glmnet's \code{lambda}, \code{cvm}, \code{cvsd}, \code{nzero},
\code{index}, \code{lambda.min} and \code{lambda.1se}. \code{nzero} is the mean over the
folds, and the binomial "mse" counts one class, so it is half of glmnet's.
A bootstrap's \code{lower} and \code{upper} give the spread of the penalised
estimate, which is no confidence interval for the true coefficient.
}
\examples{
x <- matrix(rnorm(60 * 200), 60)
y <- x[, 1] + rnorm(60)
cv <- cv.fastglz(x, y)
head(coef(cv, s = "lambda.1se"))
permutation_test(x, y, permutations = 99)
}

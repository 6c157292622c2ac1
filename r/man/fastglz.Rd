\name{fastglz}
\alias{fastglz}
\alias{fastglz_options}
\alias{coef.fastglz}
\alias{predict.fastglz}
\alias{print.fastglz}
\alias{plot.fastglz}
\title{Fit penalised paths, each with a certificate}
\description{
Fits a lasso, elastic-net, ridge or group path to each column of \code{y}.
An argument that is \code{NULL} has the library's default, which
\code{fastglz_options()} lists.
}
\usage{
fastglz(x, y, family = "gaussian", weights = NULL, offset = NULL,
        alpha = NULL, nlambda = NULL, lambda.min.ratio = NULL,
        lambda = NULL, standardize = NULL, intercept = NULL, ...)
fastglz_options(command = "fit")
\method{coef}{fastglz}(object, s = NULL, problem = 1, ...)
\method{predict}{fastglz}(object, newx, s = NULL, type = "link",
        newoffset = NULL, covariates = NULL, problem = 1, as_is = NULL, ...)
\method{print}{fastglz}(x, digits = 4, ...)
\method{plot}{fastglz}(x, problem = 1, ...)
}
\arguments{
\item{x}{A matrix or data frame with samples in rows; a sparse one is made
  dense. For the methods, a fit.}
\item{y}{Numbers, classes or a \code{Surv} object. The second level of a factor
  is the positive class. Unlike in glmnet, each column of a matrix is a problem
  of its own.}
\item{family}{"gaussian", "binomial", "poisson", "multinomial" or "cox".}
\item{weights, offset, alpha, nlambda, lambda.min.ratio, lambda, standardize, intercept}{
  As in glmnet. So a Gaussian y is scaled, unless \code{scale_y = FALSE}.}
\item{...}{glmnet's \code{penalty.factor}, \code{exclude}, \code{lower.limits},
  \code{upper.limits}, \code{dfmax} and \code{type.multinomial}, or any of
  \code{fastglz_options()}. Inputs that name their rows must agree with
  \code{x}, unless \code{align} or \code{by_position} is \code{TRUE};
  \code{fastglz_options("code")} describes these two, \code{as_is},
  \code{categorical} and \code{positive_class}. For \code{plot}, graphical parameters.}
\item{command}{"fit", "cv", "permute", "bootstrap", "scan" or "code".}
\item{object}{A fit.}
\item{s}{Values of lambda on the path. Nothing is interpolated.}
\item{problem}{A column of \code{y}.}
\item{newx}{New rows. Named columns are matched by name, and only those that
  have a coefficient are needed.}
\item{as_is}{Inputs, such as "newx", whose odd values are meant.}
\item{type}{"link", "response", "class" or "coefficients".}
\item{newoffset, covariates}{Needed if the fit had them.}
\item{digits}{Of lambda.}
}
\value{
A list with \code{lambda}, and the \code{objectives}, \code{gaps} and
\code{status} of each fit. \code{coef} takes the place of glmnet's \code{beta} and
\code{a0}. It can be kept with \code{saveRDS}. Messages about names, labels
and missing values count rows and columns from 1, and the solver's count from 0.
}
\examples{
x <- matrix(rnorm(60 * 200), 60)
y <- factor(ifelse(x[, 1] > 0, "ill", "well"))
fit <- fastglz(x, y, "binomial", alpha = 0.7, nlambda = 20)
plot(fit)
predict(fit, x[1:3, ], s = fit$lambda[10], type = "class")
}

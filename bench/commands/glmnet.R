# Times one call of glmnet for peers.py, which lays out FOLDER as raw doubles.
# Prints its seconds, and the least held-out deviance if there are folds.
#   Rscript glmnet.R FOLDER SAMPLES FAMILY ALPHA

suppressMessages(library(glmnet))

arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  if (file.exists(path)) readBin(path, "double", file.size(path) / 8)
}

x <- matrix(read("x"), nrow = as.integer(arguments[2]))
family <- arguments[3]
alpha <- as.double(arguments[4])
y <- read("y")
if (family == "cox") y <- survival::Surv(y, read("events"))
folds <- read("folds")
weights <- read("weights")

call <- function() {
  if (is.null(folds)) {
    glmnet(x, y, family = family, alpha = alpha, weights = weights)
    return(NaN)
  }
  min(cv.glmnet(x, y, family = family, alpha = alpha, foldid = folds + 1)$cvm)
}

# A short call is repeated, as the first pays for loading code.
times <- NULL
while (length(times) < 3 && sum(times) < 1.5) {
  invisible(gc())
  start <- Sys.time()
  deviance <- suppressWarnings(call())
  times <- c(times, as.double(Sys.time() - start, units = "secs"))
}
cat(min(times), deviance)

# Prints the seconds of one call of the R package, for interfaces.py.
#   Rscript call.R FOLDER SAMPLES FEATURES COMMAND FAMILY ALPHA PERMUTATIONS

library(fastglz)

arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:3])
read <- function(name, count) readBin(file.path(arguments[1], name), "double", count)
x <- matrix(read("x", prod(shape)), shape[1])
y <- read("y", shape[1])

call <- function(analysis, ...) {
  analysis(
    x, y, arguments[5],
    alpha = as.double(arguments[6]), seed = 0, threads = 1, backend = "cpu", ...
  )
}

invisible(gc())
start <- Sys.time()
result <- suppressWarnings(switch(arguments[4],
  cv = call(cv.fastglz),
  permute = call(permutation_test, permutations = as.integer(arguments[7]))
))
cat(as.double(Sys.time() - start, units = "secs"))

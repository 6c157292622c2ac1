// The whole public API, but for custom losses and penalties (fastglz/custom.hpp).
#pragma once

#include "fastglz/fit.hpp"
#include "fastglz/gls.hpp"
#include "fastglz/gpu.hpp"
#include "fastglz/least_squares.hpp"
#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"

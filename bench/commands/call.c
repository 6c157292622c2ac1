/* Prints the seconds of one command through the C interface, for interfaces.py.
 *   call FOLDER SAMPLES FEATURES COMMAND FAMILY ALPHA PERMUTATIONS */
#include <fastglz/fastglz.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static void fail(const char* message) {
  fprintf(stderr, "call: %s\n", message);
  exit(1);
}

static void check(fastglz_status status) {
  if (status != FASTGLZ_OK) fail(fastglz_message());
}

static fastglz_matrix read_columns(const char* folder, const char* name, long rows, long cols) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s", folder, name);
  const size_t count = (size_t)(rows * cols);
  double* values = malloc(count * sizeof *values);
  FILE* file = fopen(path, "rb");
  if (!values || !file || fread(values, sizeof *values, count, file) != count) fail("cannot read");
  fclose(file);
  return (fastglz_matrix){values, rows, cols, 1, rows, 0, 0};
}

static double now(void) {
  struct timespec at;
  clock_gettime(CLOCK_MONOTONIC, &at);
  return (double)at.tv_sec + 1e-9 * (double)at.tv_nsec;
}

int main(int argc, char** argv) {
  if (argc != 8) fail("expected seven arguments");
  const fastglz_matrix x = read_columns(argv[1], "x", atol(argv[2]), atol(argv[3]));
  const fastglz_matrix y = read_columns(argv[1], "y", x.rows, 1);
  const double permutations = atof(argv[7]);

  const double start = now();
  fastglz_options* options = NULL;
  fastglz_design* design = NULL;
  fastglz_result* result = NULL;
  check(fastglz_options_new(&options));
  check(fastglz_set_matrix(options, "y", &y));
  check(fastglz_set_text(options, "family", argv[5]));
  check(fastglz_set_number(options, "alpha", atof(argv[6])));
  check(fastglz_set_number(options, "threads", 1));
  check(fastglz_set_text(options, "backend", "cpu"));
  if (permutations > 0) check(fastglz_set_number(options, "permutations", permutations));
  check(fastglz_design_new(&x, options, &design));
  check(fastglz_run(argv[4], design, options, &result));
  printf("%g\n", now() - start);
  return 0;
}

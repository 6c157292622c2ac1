/* The C99 interface. docs/c.md has an example, and says how to link.
 *
 * A function that can fail returns a status, and then leaves its outputs null or 0. Designs and
 * results are immutable, and threads may share them. Each `free` accepts NULL. */
#ifndef FASTGLZ_FASTGLZ_H
#define FASTGLZ_FASTGLZ_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum fastglz_status {
  FASTGLZ_OK = 0,
  FASTGLZ_RUN_ERROR = 1,   /* The input was fine but the run failed: no GPU, a full disk. */
  FASTGLZ_INPUT_ERROR = 2, /* An argument is wrong. */
  FASTGLZ_NO_MEMORY = 3,
  FASTGLZ_CANCELLED = 4 /* The progress function returned 0. */
} fastglz_status;

/* Such as "0.2.0". */
const char* fastglz_version(void);
/* Why this thread's latest failure happened. It is valid until the next one. */
const char* fastglz_message(void);

/* A matrix in the caller's memory. Element (i, j) is at i * row_stride + j * col_stride. */
typedef struct fastglz_matrix {
  const void* data;
  int64_t rows, cols;
  int64_t row_stride, col_stride;
  int is_float;  /* Its elements are float, not double. */
  int on_device; /* `data` is a CUDA device pointer. */
} fastglz_matrix;

typedef struct fastglz_options fastglz_options;
typedef struct fastglz_design fastglz_design;
typedef struct fastglz_result fastglz_result;
typedef struct fastglz_gpu fastglz_gpu;

/* Options, and the data besides X, by name. What is not set keeps its default. */
fastglz_status fastglz_options_new(fastglz_options** options);
void fastglz_options_free(fastglz_options* options);
/* A number, or 0 or 1 for a switch. */
fastglz_status fastglz_set_number(fastglz_options* options, const char* name, double value);
/* A choice, such as "binomial", or a file's path. */
fastglz_status fastglz_set_text(fastglz_options* options, const char* name, const char* value);
/* These two copy their values. Each call adds one list to "sets" or "orders". */
fastglz_status fastglz_set_numbers(fastglz_options* options, const char* name, const double* values,
                                   int64_t count);
fastglz_status fastglz_set_texts(fastglz_options* options, const char* name,
                                 const char* const* values, int64_t count);
/* The elements are not copied, and must last for as long as calls use the options. */
fastglz_status fastglz_set_matrix(fastglz_options* options, const char* name,
                                  const fastglz_matrix* value);
/* A cudaStream_t, on which all device work is ordered. */
fastglz_status fastglz_set_stream(fastglz_options* options, void* stream);
/* `progress` runs on the calling thread, several times a second, and returns 0 to stop the run. */
fastglz_status fastglz_set_progress(fastglz_options* options,
                                    int (*progress)(void* context, int64_t done, int64_t total),
                                    void* context);

/* Keeps the handles, the buffers and each design's copy on a GPU from one run to the next. It reads
 * "device" and the stream, which must outlast it. `options` may be NULL. */
fastglz_status fastglz_gpu_new(const fastglz_options* options, fastglz_gpu** gpu);
/* The memory goes once no options have it either. */
void fastglz_gpu_free(fastglz_gpu* gpu);
/* Runs then use that GPU and its stream, and fail if another stream is set afterwards. NULL goes
 * back to none, and the default stream. */
fastglz_status fastglz_set_gpu(fastglz_options* options, const fastglz_gpu* gpu);

/* Copies X, which has samples in rows. It reads "standardize", "intercept" and the options that
 * say where to run, and passes over the others. `options` may be NULL. */
fastglz_status fastglz_design_new(const fastglz_matrix* x, const fastglz_options* options,
                                  fastglz_design** design);
void fastglz_design_free(fastglz_design* design);

/* `command` is "fit", "cv", "permute", "bootstrap" or "scan". An option that it does not take is an
 * error. A fit that is degenerate or unconverged is not: see "fits" and "warnings". */
fastglz_status fastglz_run(const char* command, const fastglz_design* design,
                           const fastglz_options* options, fastglz_result** result);
/* The options of a command, as the texts "name", "kind", "default" and "help". */
fastglz_status fastglz_describe(const char* command, fastglz_result** result);
/* Applies one fit of a result of "fit" or "cv", and gives the numbers "predictions". It takes the
 * options "type" ("response" or "link"), "offsets" and "covariates". `options` may be NULL. */
fastglz_status fastglz_predict(const fastglz_result* model, int64_t problem, int64_t lambda_index,
                               const fastglz_matrix* x, const fastglz_options* options,
                               fastglz_result** result);
void fastglz_result_free(fastglz_result* result);

/* UTF-8 texts. */
typedef struct fastglz_texts {
  const char* const* values;
  int64_t count;
} fastglz_texts;

/* `count` numbers, or else `labels`, of which an empty one is missing. */
typedef struct fastglz_column {
  const double* numbers;
  int64_t count;
  fastglz_texts labels;
  fastglz_texts levels; /* Those of a factor, in its own order. */
} fastglz_column;

/* An input as a user holds it: `numbers` in host memory, or else `columns`. Names are optional. */
typedef struct fastglz_input {
  const char* role;    /* "x", or an option such as "y", "covariates" or "blocks". */
  const char* subject; /* What messages call it. NULL is its role. */
  fastglz_matrix numbers;
  const fastglz_column* columns;
  int64_t column_count;
  fastglz_texts row_names, column_names;
  int64_t time_points; /* Of an X whose rows are channels x times, or else 0. */
  fastglz_texts channel_names;
} fastglz_input;

/* Matches inputs by name and codes their labels, as the program does with its files. It takes the
 * options of the command "code". The result has members such as "y.values", by column and empty if
 * the input's own numbers serve, "y.levels" and "covariates.column_names". */
fastglz_status fastglz_code_inputs(const fastglz_input* inputs, int64_t count,
                                   const fastglz_options* options, fastglz_result** result);

/* A result's members. The texts "numbers" and "texts" list their names.
 * This one copies at most `capacity` values; `count`, unless NULL, gets how many there are. */
fastglz_status fastglz_get_numbers(const fastglz_result* result, const char* name, double* values,
                                   int64_t capacity, int64_t* count);
/* The texts last as long as the result. */
fastglz_status fastglz_get_texts(const fastglz_result* result, const char* name,
                                 const char* const** values, int64_t* count);

/* A versioned, checksummed copy of the result of a run. The bytes last as long as the result. */
fastglz_status fastglz_to_bytes(const fastglz_result* result, const void** bytes, int64_t* size);
fastglz_status fastglz_from_bytes(const void* bytes, int64_t size, fastglz_result** result);
/* Writes the folder that the program would, for a result of any run but "fit". */
fastglz_status fastglz_save(const fastglz_result* result, const char* folder);

#ifdef __cplusplus
}
#endif

#endif

/* Calls the C interface with R's values. Each handle belongs to an external pointer, so that an R
 * error leaks nothing. */
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>
#include <fastglz/fastglz.h>
#include <math.h>
#include <setjmp.h>
#include <string.h>
#include <time.h>

typedef struct {
  fastglz_options* options;
  fastglz_design* design;
  fastglz_result* model;
  fastglz_result* result;
} Handles;

static void release(SEXP owner) {
  Handles* handles = R_ExternalPtrAddr(owner);
  if (handles == NULL) return;
  fastglz_options_free(handles->options);
  fastglz_design_free(handles->design);
  fastglz_result_free(handles->model);
  fastglz_result_free(handles->result);
  R_Free(handles);
  R_ClearExternalPtr(owner);
}

static SEXP new_owner(void) {
  SEXP owner = PROTECT(R_MakeExternalPtr(NULL, R_NilValue, R_NilValue));
  R_RegisterCFinalizer(owner, release);
  R_SetExternalPtrAddr(owner, R_Calloc(1, Handles));
  UNPROTECT(1);
  return owner;
}

static void check(SEXP owner, fastglz_status status) {
  if (status == FASTGLZ_OK) return;
  release(owner);
  Rf_errorcall(R_NilValue, "%s", fastglz_message());
}

static fastglz_matrix view(SEXP values) {
  const fastglz_matrix matrix = {
      REAL(values), Rf_nrows(values), Rf_ncols(values), 1, Rf_nrows(values), 0, 0};
  return matrix;
}

/* They last until the call returns to R. */
static fastglz_texts as_texts(SEXP value) {
  const char** values = (const char**)R_alloc(Rf_xlength(value), sizeof(char*));
  for (R_xlen_t at = 0; at < Rf_xlength(value); ++at) {
    values[at] = Rf_translateCharUTF8(STRING_ELT(value, at));
  }
  const fastglz_texts texts = {values, Rf_xlength(value)};
  return texts;
}

/* `parts` are in the order that as_input and as_column give them. */
static fastglz_input as_input(SEXP parts) {
  SEXP given = VECTOR_ELT(parts, 3);
  fastglz_column* columns = (fastglz_column*)R_alloc(Rf_xlength(given), sizeof(fastglz_column));
  for (R_xlen_t at = 0; at < Rf_xlength(given); ++at) {
    SEXP column = VECTOR_ELT(given, at);
    columns[at].numbers = REAL(VECTOR_ELT(column, 0));
    columns[at].count = XLENGTH(VECTOR_ELT(column, 0));
    columns[at].labels = as_texts(VECTOR_ELT(column, 1));
    columns[at].levels = as_texts(VECTOR_ELT(column, 2));
  }
  fastglz_input input = {.role = CHAR(Rf_asChar(VECTOR_ELT(parts, 0))),
                         .subject = CHAR(Rf_asChar(VECTOR_ELT(parts, 1))),
                         .columns = columns,
                         .column_count = Rf_xlength(given),
                         .row_names = as_texts(VECTOR_ELT(parts, 4)),
                         .column_names = as_texts(VECTOR_ELT(parts, 5)),
                         .time_points = Rf_asInteger(VECTOR_ELT(parts, 6)),
                         .channel_names = as_texts(VECTOR_ELT(parts, 7))};
  if (!Rf_isNull(VECTOR_ELT(parts, 2))) input.numbers = view(VECTOR_ELT(parts, 2));
  return input;
}

static fastglz_status set(fastglz_options* options, const char* name, const char* kind,
                          SEXP value) {
  if (strcmp(kind, "matrix") == 0) {
    const fastglz_matrix matrix = view(value);
    return fastglz_set_matrix(options, name, &matrix);
  }
  if (strcmp(kind, "texts") == 0) {
    const fastglz_texts texts = as_texts(value);
    return fastglz_set_texts(options, name, texts.values, texts.count);
  }
  if (strcmp(kind, "lists") == 0) {
    fastglz_status status = FASTGLZ_OK;
    for (R_xlen_t at = 0; at < XLENGTH(value) && status == FASTGLZ_OK; ++at) {
      status = set(options, name, "numbers", VECTOR_ELT(value, at));
    }
    return status;
  }
  if (Rf_isString(value))
    return fastglz_set_text(options, name, Rf_translateChar(Rf_asChar(value)));
  if (XLENGTH(value) == 1 && strcmp(kind, "numbers") != 0) {
    return fastglz_set_number(options, name, REAL(value)[0]);
  }
  return fastglz_set_numbers(options, name, REAL(value), XLENGTH(value));
}

/* `values` is a named list, and `kinds` has the kind of each. */
static Handles* with_options(SEXP owner, SEXP values, SEXP kinds) {
  Handles* handles = R_ExternalPtrAddr(owner);
  SEXP names = PROTECT(Rf_getAttrib(values, R_NamesSymbol));
  check(owner, fastglz_options_new(&handles->options));
  for (R_xlen_t at = 0; at < XLENGTH(values); ++at) {
    check(owner, set(handles->options, CHAR(STRING_ELT(names, at)), CHAR(STRING_ELT(kinds, at)),
                     VECTOR_ELT(values, at)));
  }
  UNPROTECT(1);
  return handles;
}

static SEXP numbers_of(const fastglz_result* result, const char* name) {
  int64_t count = 0;
  fastglz_get_numbers(result, name, NULL, 0, &count);
  SEXP values = Rf_allocVector(REALSXP, count);
  fastglz_get_numbers(result, name, REAL(values), count, NULL);
  return values;
}

static SEXP texts_of(const fastglz_result* result, const char* name) {
  const char* const* texts = NULL;
  int64_t count = 0;
  fastglz_get_texts(result, name, &texts, &count);
  SEXP values = PROTECT(Rf_allocVector(STRSXP, count));
  for (int64_t at = 0; at < count; ++at)
    SET_STRING_ELT(values, at, Rf_mkCharCE(texts[at], CE_UTF8));
  UNPROTECT(1);
  return values;
}

/* A named list of all the "numbers" or all the "texts". */
static SEXP members_of(const fastglz_result* result, const char* kind) {
  SEXP names = PROTECT(texts_of(result, kind));
  SEXP members = PROTECT(Rf_allocVector(VECSXP, XLENGTH(names)));
  for (R_xlen_t at = 0; at < XLENGTH(names); ++at) {
    const char* name = CHAR(STRING_ELT(names, at));
    SET_VECTOR_ELT(members, at, kind[0] == 'n' ? numbers_of(result, name) : texts_of(result, name));
  }
  Rf_setAttrib(members, R_NamesSymbol, names);
  UNPROTECT(2);
  return members;
}

/* An interrupt, or an error such as a time limit's, must not jump over the library's frames. The
 * jump is held here, and goes on once the library has returned. */
typedef struct {
  SEXP continuation;
  jmp_buf back;
  int held;
  time_t began;
  double share; /* Of the run that is done. */
  int forecast; /* Whether its length has been told. */
} Jump;

static SEXP attend(void* data) {
  Jump* jump = data;
  R_CheckUserInterrupt();
  const double seconds = difftime(time(NULL), jump->began);
  if (jump->forecast || seconds < 5 || jump->share <= 0 || seconds < 60 * jump->share) {
    return R_NilValue;
  }
  jump->forecast = 1;
  SEXP minutes = PROTECT(Rf_ScalarReal(ceil((seconds / jump->share - seconds) / 60)));
  SEXP before = PROTECT(Rf_mkString("fastglz: about "));
  SEXP after = PROTECT(Rf_mkString(" min left"));
  Rf_eval(PROTECT(Rf_lang4(Rf_install("message"), before, minutes, after)), R_BaseEnv);
  UNPROTECT(4);
  return R_NilValue;
}

static void hold(void* data, Rboolean jumping) {
  Jump* jump = data;
  jump->held = jumping;
  if (jumping) longjmp(jump->back, 1);
}

static int go_on(void* data, int64_t done, int64_t total) {
  Jump* jump = data;
  jump->share = total > 0 ? (double)done / (double)total : 0;
  if (jump->held) return 0;
  if (setjmp(jump->back)) return 0;
  R_UnwindProtect(attend, jump, hold, jump, jump->continuation);
  return 1;
}

/* Returns the numbers, the texts and the bytes of a model. */
static SEXP run(SEXP command, SEXP x, SEXP values, SEXP kinds, SEXP keep_bytes) {
  SEXP owner = PROTECT(new_owner());
  Handles* handles = with_options(owner, values, kinds);
  const fastglz_matrix rows = view(x);
  Jump jump = {.continuation = PROTECT(R_MakeUnwindCont()), .began = time(NULL)};
  fastglz_set_progress(handles->options, go_on, &jump);
  fastglz_status status = fastglz_design_new(&rows, handles->options, &handles->design);
  if (status == FASTGLZ_OK) {
    status =
        fastglz_run(CHAR(Rf_asChar(command)), handles->design, handles->options, &handles->result);
  }
  if (jump.held) {
    release(owner);
    R_ContinueUnwind(jump.continuation);
  }
  check(owner, status);
  SEXP parts = PROTECT(Rf_allocVector(VECSXP, 3));
  SET_VECTOR_ELT(parts, 0, members_of(handles->result, "numbers"));
  SET_VECTOR_ELT(parts, 1, members_of(handles->result, "texts"));
  if (Rf_asLogical(keep_bytes)) {
    const void* bytes = NULL;
    int64_t size = 0;
    check(owner, fastglz_to_bytes(handles->result, &bytes, &size));
    memcpy(RAW(SET_VECTOR_ELT(parts, 2, Rf_allocVector(RAWSXP, size))), bytes, size);
  }
  release(owner);
  UNPROTECT(3);
  return parts;
}

/* Returns a list, with the predictions at each of `lambdas`, which are counted from 0. */
static SEXP predict(SEXP bytes, SEXP problem, SEXP lambdas, SEXP x, SEXP values, SEXP kinds) {
  SEXP owner = PROTECT(new_owner());
  Handles* handles = with_options(owner, values, kinds);
  const fastglz_matrix rows = view(x);
  check(owner, fastglz_from_bytes(RAW(bytes), XLENGTH(bytes), &handles->model));
  SEXP all = PROTECT(Rf_allocVector(VECSXP, XLENGTH(lambdas)));
  for (R_xlen_t at = 0; at < XLENGTH(lambdas); ++at) {
    fastglz_result_free(handles->result);
    check(owner, fastglz_predict(handles->model, Rf_asInteger(problem), INTEGER(lambdas)[at], &rows,
                                 handles->options, &handles->result));
    SET_VECTOR_ELT(all, at, numbers_of(handles->result, "predictions"));
    R_CheckUserInterrupt();
  }
  release(owner);
  UNPROTECT(2);
  return all;
}

/* Returns the numbers and the texts. */
static SEXP code(SEXP tables, SEXP values, SEXP kinds) {
  SEXP owner = PROTECT(new_owner());
  Handles* handles = with_options(owner, values, kinds);
  fastglz_input* inputs = (fastglz_input*)R_alloc(XLENGTH(tables), sizeof(fastglz_input));
  for (R_xlen_t at = 0; at < XLENGTH(tables); ++at) inputs[at] = as_input(VECTOR_ELT(tables, at));
  check(owner, fastglz_code_inputs(inputs, XLENGTH(tables), handles->options, &handles->result));
  SEXP parts = PROTECT(Rf_allocVector(VECSXP, 2));
  SET_VECTOR_ELT(parts, 0, members_of(handles->result, "numbers"));
  SET_VECTOR_ELT(parts, 1, members_of(handles->result, "texts"));
  release(owner);
  UNPROTECT(2);
  return parts;
}

static SEXP describe(SEXP command) {
  SEXP owner = PROTECT(new_owner());
  Handles* handles = R_ExternalPtrAddr(owner);
  check(owner, fastglz_describe(CHAR(Rf_asChar(command)), &handles->result));
  SEXP table = PROTECT(members_of(handles->result, "texts"));
  release(owner);
  UNPROTECT(2);
  return table;
}

void R_init_fastglz(DllInfo* library) {
  static const R_CallMethodDef routines[] = {{"run", (DL_FUNC)&run, 5},
                                             {"predict", (DL_FUNC)&predict, 6},
                                             {"code", (DL_FUNC)&code, 3},
                                             {"describe", (DL_FUNC)&describe, 1},
                                             {NULL, NULL, 0}};
  R_registerRoutines(library, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(library, FALSE);
}

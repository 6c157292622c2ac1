// An archive is a signature, the format version, the kind of result, its members and a checksum.
// Integers take seven bits a byte, lowest first; doubles and the checksum take eight bytes.
#include "src/store/archive.hpp"

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "kernels/device/message.hpp"
#include "src/report/statistics.hpp"
#include "src/schema/names.hpp"
#include "src/store/hash.hpp"

namespace fastglz {
namespace detail {
namespace {

constexpr std::string_view archive_signature = "fastglz result\n";
constexpr Index archive_version = 3;
constexpr std::size_t word_bytes = 8;

template <class Result>
std::string kind_of() {
  return std::same_as<Result, CrossValidation>   ? "cv"
         : std::same_as<Result, PermutationTest> ? "permute"
         : std::same_as<Result, Scan>            ? "scan"
         : std::same_as<Result, Paths>           ? "fit"
                                                 : "bootstrap";
}

std::uint64_t word_at(std::string_view bytes) {
  std::uint64_t word = 0;
  if (std::endian::native == std::endian::little && bytes.size() >= word_bytes) {
    std::memcpy(&word, bytes.data(), word_bytes);
    return word;
  }
  for (std::size_t at = 0; at < std::min(bytes.size(), word_bytes); ++at) {
    word |= std::uint64_t{static_cast<unsigned char>(bytes[at])} << (8 * at);
  }
  return word;
}

std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t hash = bytes.size();
  for (std::size_t at = 0; at < bytes.size(); at += word_bytes) {
    hash = absorb(hash, word_at(bytes.substr(at)));
  }
  return hash;
}

/// Lists the stored members of `r` for reading or for writing. A new member needs a new
/// version, and is listed under `if (archive.version >= that)`.
template <class Archive, class Record>
void members(Archive& archive, Record& r) {
  using Type = std::remove_const_t<Record>;
  if constexpr (std::derived_from<Type, Analysis>) {
    archive(r.samples, r.features, r.family, r.backend, r.solver, r.fits, r.feature_names,
            r.settings);
    if (archive.version >= 2) {
      archive(r.links, r.class_names, r.warnings, r.covariates, r.covariate_names,
              r.covariate_references);
    }
  }
  if constexpr (std::derived_from<Type, Resampled>) {
    archive(r.planned, r.ranges, r.flagged, r.observed_fits, r.data_hash);
    if (archive.version >= 2) archive(r.covariate_coefficients);
  }
  if constexpr (std::derived_from<Type, Performance>) {
    if (archive.version >= 3) archive(r.score, r.interval, r.scores, r.tuned, r.baseline_score, r.gain, r.majority_share, r.unscored_samples, r.folds, r.repeats, r.fold_labels, r.predictions, r.confusion, r.nested_score, r.nested_standard_error, r.nested_choices);
  }
  if constexpr (std::same_as<Type, Scan>) {
    if (archive.version >= 3) archive(r.intervals, r.majority_shares, r.tuned, r.nested, r.statistics, r.null_quantiles, r.null_levels);
  }
  if constexpr (std::same_as<Type, Score>) {
    archive(r.metric, r.score, r.interval, r.fold_scores);
  } else if constexpr (std::same_as<Type, Range>) {
    archive(r.first, r.last);
  } else if constexpr (std::same_as<Type, GridPoint>) {
    archive(r.alpha_index, r.lambda_index, r.alpha, r.lambda, r.score);
  } else if constexpr (std::same_as<Type, Curve>) {
    archive(r.metric, r.pooled, r.mean, r.standard_error, r.fold_scores);
    if (archive.version >= 2) archive(r.nested_score);
  } else if constexpr (std::same_as<Type, RunInfo>) {
    archive(r.problems, r.samples, r.features, r.lambdas, r.family, r.backend, r.solver,
            r.newton_only, r.certificate);
    if (archive.version >= 2) archive(r.links, r.covariates, r.warnings);
  } else if constexpr (std::same_as<Type, Paths>) {
    archive(r.info, r.intercepts, r.objectives, r.gaps, r.status, r.indptr, r.indices,
            r.coefficients);
    if (archive.version >= 2) archive(r.baseline, r.baseline_indptr, r.covariate_coefficients);
  } else if constexpr (std::same_as<Type, CrossValidation>) {
    archive(r.alphas, r.lambdas, r.folds, r.repeats, r.curves, r.nonzeros, r.best,
            r.one_standard_error, r.choice, r.fold_labels, r.predictions, r.model);
    if (archive.version >= 2) {
      archive(r.confusion, r.nested_score, r.nested_standard_error, r.nested_choices);
    }
  } else if constexpr (std::same_as<Type, PermutationTest>) {
    archive(r.metric, r.exchange, r.pooled, r.observed, r.null, r.coefficients,
            r.feature_statistics, r.feature_exceedances, r.null_maxima);
    if (archive.version >= 2) {
      archive(r.distinct_permutations, r.baseline_score, r.stop_after, r.marginal_correlations,
              r.marginal_null_maxima, r.patterns);
    }
  } else if constexpr (std::same_as<Type, Scan>) {
    archive(r.kind, r.metric, r.exchange, r.pooled, r.test_names, r.times, r.sizes, r.scores,
            r.lambdas, r.alphas, r.generalisation, r.exceedances, r.null_maxima,
            r.cluster_threshold, r.clusters, r.cluster_masses, r.null_cluster_masses);
  } else {
    static_assert(std::same_as<Type, Bootstrap>);
    archive(r.sampling, r.alpha, r.lambdas, r.lambda_index, r.level, r.coefficients, r.indptr,
            r.indices, r.values, r.selection_counts, r.ever_selected, r.stability_threshold,
            r.false_selections);
    if (archive.version >= 2) archive(r.unselectable);
  }
}

template <class T>
concept Resizable = requires(T values) {
  values.resize(1);
};
template <class T>
concept Iterable = requires(T values) {
  values.begin();
};

class ArchiveWriter {
 public:
  static constexpr Index version = archive_version;

  template <class... Values>
  void operator()(const Values&... values) {
    (put(values), ...);
  }

  std::string finish() {
    put_word(checksum(bytes_));
    return std::move(bytes_);
  }

 private:
  void put_word(std::uint64_t word) {
    std::array<char, word_bytes> bytes{};
#pragma GCC unroll 8
    for (std::size_t at = 0; at < word_bytes; ++at) bytes[at] = static_cast<char>(word >> (8 * at));
    bytes_.append(bytes.data(), word_bytes);
  }

  template <class T>
  void put(const T& value) {
    if constexpr (std::same_as<T, char>) {
      bytes_ += value;
    } else if constexpr (std::same_as<T, double>) {
      put_word(std::bit_cast<std::uint64_t>(value));
    } else if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
      auto rest = static_cast<std::uint64_t>(value);
      for (; rest >= 0x80; rest >>= 7U) bytes_ += static_cast<char>(rest | 0x80U);
      bytes_ += static_cast<char>(rest);
    } else if constexpr (Iterable<T>) {
      if constexpr (Resizable<T>) put(value.size());
      for (const auto& element : value) put(element);
    } else {
      members(*this, value);
    }
  }

  std::string bytes_{archive_signature};
};

class ArchiveReader {
 public:
  Index version = 0;

  ArchiveReader(std::string_view bytes, const std::string& source)
      : rest_(bytes), source_(source) {}

  template <class... Values>
  void operator()(Values&... values) {
    (get(values), ...);
  }

  void expect(bool intact) const {
    require(intact, source_, " is truncated or damaged; it was left as it is");
  }
  [[nodiscard]] std::size_t left() const { return rest_.size(); }

 private:
  std::string_view take(std::size_t count) {
    expect(count <= rest_.size());
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  std::uint64_t take_integer() {
    std::uint64_t value = 0;
    for (unsigned shift = 0;; shift += 7) {
      expect(shift < 64);
      const auto byte = static_cast<unsigned char>(take(1)[0]);
      value |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return value;
    }
  }

  template <class T>
  void get(T& value) {
    if constexpr (std::same_as<T, char>) {
      value = take(1)[0];
    } else if constexpr (std::same_as<T, double>) {
      value = std::bit_cast<double>(word_at(take(word_bytes)));
    } else if constexpr (std::is_enum_v<T>) {
      const std::uint64_t number = take_integer();
      expect(number < names(T{}).size());
      value = static_cast<T>(number);
    } else if constexpr (std::is_integral_v<T>) {
      value = static_cast<T>(take_integer());
    } else if constexpr (Iterable<T>) {
      if constexpr (Resizable<T>) {
        const std::uint64_t size = take_integer();
        expect(size <= rest_.size());
        value.resize(size);
      }
      for (auto& element : value) get(element);
    } else {
      members(*this, value);
    }
  }

  std::string_view rest_;
  const std::string& source_;
};

/// Checks the archive, and reads as far as the kind of result.
ArchiveReader open_archive(std::string_view bytes, const std::string& source, std::string& kind) {
  const std::string_view start = bytes.substr(0, archive_signature.size());
  require(archive_signature.starts_with(start), source, " is not a fastglz result");
  ArchiveReader reader(bytes.substr(start.size()), source);
  reader(reader.version);
  require(reader.version >= 1 && reader.version <= archive_version, source, " has format version ",
          reader.version, ", but this fastglz reads up to version ", archive_version,
          "; upgrade it");
  reader.expect(reader.left() >= word_bytes);
  const std::size_t end = bytes.size() - word_bytes;
  reader.expect(checksum(bytes.substr(0, end)) == word_at(bytes.substr(end)));
  reader(kind);
  return reader;
}

}  // namespace

std::string archived_kind(std::string_view bytes, const std::string& source) {
  std::string kind;
  open_archive(bytes, source, kind);
  return kind;
}

template <class Result>
std::string write_archive(const Result& result) {
  ArchiveWriter writer;
  writer(archive_version, kind_of<Result>(), result);
  return writer.finish();
}

template <class Result>
Result read_archive(std::string_view bytes, const std::string& source) {
  std::string kind;
  ArchiveReader reader = open_archive(bytes, source, kind);
  require(kind == kind_of<Result>(), source, " holds a result of ", kind, ", not of ",
          kind_of<Result>());
  Result result;
  reader(result);
  reader.expect(reader.left() == word_bytes && well_formed(result));
  if constexpr (std::derived_from<Result, Resampled>) summarise(result);
  return result;
}

template std::string write_archive(const Paths&);
template Paths read_archive(std::string_view, const std::string&);
template CrossValidation read_archive(std::string_view, const std::string&);
template PermutationTest read_archive(std::string_view, const std::string&);
template Bootstrap read_archive(std::string_view, const std::string&);
template Scan read_archive(std::string_view, const std::string&);

}  // namespace detail

template <ResamplingResult Result>
std::string to_bytes(const Result& result) {
  return detail::write_archive(result);
}

template <ResamplingResult Result>
Result from_bytes(std::string_view bytes) {
  return detail::read_archive<Result>(bytes, "the stored result");
}

template std::string to_bytes(const CrossValidation&);
template std::string to_bytes(const PermutationTest&);
template std::string to_bytes(const Bootstrap&);
template std::string to_bytes(const Scan&);
template CrossValidation from_bytes(std::string_view);
template PermutationTest from_bytes(std::string_view);
template Bootstrap from_bytes(std::string_view);
template Scan from_bytes(std::string_view);

}  // namespace fastglz

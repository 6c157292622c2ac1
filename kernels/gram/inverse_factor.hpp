// A lower triangular M with M'M = H^-1, which follows H as rows and columns come and go.
// Unlike a Cholesky factor it is applied by products alone, so no row waits for another.
#pragma once

#include "kernels/columns/columns.hpp"

namespace fastglz::detail {

/// Rows are kept in bands of `row_multiple`, each padded with zeros to the length of its last.
FASTGLZ_HD constexpr Index triangle_size(Index rows) {
  const Index padded = round_up(rows, row_multiple);
  return padded * (padded + row_multiple) / 2;
}

/// Row i of H belongs to `members[i]`. Every vector that it is given has room for `size() + 1`
/// values, rounded up to `row_multiple`, and `data` for `row_multiple` beyond the triangle.
template <class Team, class Real>
class InverseFactor {
 public:
  FASTGLZ_HD InverseFactor(Team& team, Real* data, std::int32_t* members, int size, Real* scratch)
      : team_(team), data_(data), members_(members), size_(size), scratch_(scratch) {}

  [[nodiscard]] FASTGLZ_HD int size() const { return size_; }
  FASTGLZ_HD void clear() { size_ = 0; }

  /// out[j] = whether j is a member, for j < count.
  FASTGLZ_HD void flag_members(int count, std::int32_t* out) {
    team_.each(count, [&](int j) { out[j] = 0; });
    team_.each(size_, [&](int i) { out[members_[i]] = 1; });
  }

  /// out = M'M in. Returns in' out. Both are left padded with zeros.
  FASTGLZ_HD Real solve(Real* in, Real* out) {
    const int size = size_;
    Real* between = scratch_;
    team_.each(padded(size), [&](int i) {
      in[i] = i < size ? in[i] : 0;
      out[i] = 0;
    });
    for (int first = 0; first < size; first += band) {
      const Columns<Real> rows{row(first), first + band, nullptr, first + band};
      const int count = smaller(band, size - first);
      if constexpr (requires { Team::has_gram_products; }) {
        team_.project_and_combine(rows, count, in, between + first, out);
      } else {
        team_.dots(rows, count, in, between + first);
        team_.combine(rows, count, between + first, out);
      }
    }
    return team_.sum(size, [&](int i) { return squared(between[i]); });
  }

  /// Borders H with a column h, for `members[size()]`: M gains the row (-solved', 1) / sqrt(pivot),
  /// where solved = H^-1 h, and pivot = the corner - h' solved.
  FASTGLZ_HD void append(const Real* solved, Real pivot) {
    const int last = size_++;
    const Real inverse = 1 / std::sqrt(pivot);
    Real* out = row(last);
    team_.each(padded(last + 1), [&](int i) {
      const Real entry = -inverse * solved[i];
      out[i] = i < last ? entry : i == last ? inverse : 0;
    });
  }

  /// Takes row and column `gone` out of H, and out of the members. Givens rotations Q gather M's
  /// column into one row of QM, which is dropped. Returns that column's diagonal entry of the old
  /// H^-1, and leaves the others in `column`.
  FASTGLZ_HD Real remove(int gone, Real* column) {
    const Real* top = row(gone);
    team_.each(padded(size_), [&](int i) { column[i] = 0; });
    copy(team_, gone, top, column);
    Real norm = top[gone];
    Real square = squared(norm);
    for (int r = gone + 1; r < size_; ++r) {
      const Real* from = row(r);
      Real* to = row(r - 1);
      const Real joined = std::sqrt(square += squared(from[gone]));
      const Real cosine = norm / joined;
      const Real sine = from[gone] / joined;
      team_.each(padded(r), [=](int i) {
        const Real here = from[i];
        const Real next = from[i + 1];
        const Real entry = i < gone ? here : i < r ? next : 0;
        to[i] = cosine * entry - sine * column[i];
        column[i] = cosine * column[i] + sine * entry;
      });
      team_.store(members_ + r - 1, members_[r]);
      norm = joined;
    }
    team_.each(padded(--size_), [&](int i) { column[i] *= norm; });
    return squared(norm);
  }

  /// Removes each row i with leaves(i), and returns how many. `list` and `column` are scratch.
  FASTGLZ_HD int remove_if(auto leaves, std::int32_t* list, Real* column) {
    const int count = team_.select(size_, leaves, list);
    for (int left = count; left > 0; --left) remove(list[left - 1], column);
    return count;
  }

 private:
  static constexpr int band = row_multiple;
  static FASTGLZ_HD int padded(int size) { return static_cast<int>(round_up(size, band)); }
  [[nodiscard]] FASTGLZ_HD Real* row(int r) const {
    const int first = r / band * band;
    return data_ + triangle_size(first) + Index{r - first} * (first + band);
  }

  Team& team_;
  Real* data_;
  std::int32_t* members_;
  int size_;
  Real* scratch_;
};

}  // namespace fastglz::detail

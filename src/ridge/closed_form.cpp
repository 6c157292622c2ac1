#include "src/ridge/closed_form.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/standalone_work.hpp"
#include "src/matrix/device_matrix.hpp"

namespace fastglz::detail {
namespace {

/// Keeps `buffer` if it has this shape already.
template <class T>
void reshape(Buffer<T>& buffer, DeviceMemory& device, Index length, Index count) {
  const Index stride = round_up(std::max<Index>(length, 1), row_multiple);
  if (buffer.stride() == stride && buffer.size() >= stride * count) return;
  buffer = {};
  buffer = {device, stride, count};
}

/// Fills `buffer` with the matrix whose entries are `entry(row, column)`.
template <class Real>
void tabulate(Buffer<Real>& buffer, DeviceMemory& device, Index rows, Index columns, auto entry) {
  reshape(buffer, device, rows, columns);
  std::vector<Real> values(buffer.stride() * columns);
  for (Index j = 0; j < columns; ++j) {
    Real* column = &values[j * buffer.stride()];
    for (Index i = 0; i < rows; ++i) column[i] = static_cast<Real>(entry(i, j));
  }
  buffer.upload(values);
}

}  // namespace

template <class Real>
ClosedForm<Real>::ClosedForm(Device<Real>& device, const Route& route, FitWriter& writer)
    : device_(device), job_(route.job), panels_(route.placement.panels), writer_(writer) {
  const Job& job = route.job;
  const Index longest = job.design.samples + (job.needs.coefficients ? job.design.features : 0);
  const bool host = device.location() == Memory::host;
  capacity_ = std::clamp<Index>((host ? 1 << 19 : 1 << 24) / longest, 32, host ? 320 : 8192);
}

template <class Real>
void ClosedForm<Real>::solve(Device<double>& exact, const Decomposition& parts,
                             const WeightGroup& group) {
  parts_ = &parts;
  group_ = &group;
  read_responses(exact);
  load_matrices();
  scorer_.reset();
  if (linked_ > 0 && DeviceScores<Real>::suits(job_, device_))
    scorer_.emplace(device_, job_, held_out_);

  const bool omits = !group.omitted.empty();
  const Index directions = parts.directions();
  const std::vector<double> none;
  const Readable<double> eigenvalues(device_, parts.eigenvalues);
  const Readable<double> penalised(device_, parts.penalised);
  const Readable<double> measure(device_, parts.measure);
  const Readable<double> products(device_, products_.values);
  const Readable<double> scores(device_, omits ? parts.scores.values : none);
  const Index length = std::ssize(job_.l2);
  const Index most = std::min(capacity_, length * std::ssize(group.problems));
  reshape(fits_, device_, capacity_, 1);
  reshape(solutions_, device_, directions, most);
  const bool host = device_.location() == Memory::host;
  reshape(gains_, device_, directions, omits && !host ? most : 1);
  reshape(links_, device_, linked_, most);
  const Filter<Real> filter{static_cast<int>(directions),
                            eigenvalues.data(),
                            penalised.data(),
                            measure.data(),
                            {products.data(), directions},
                            {scores.data(), directions},
                            fits_.data(),
                            solutions_.table(),
                            {gains_.data(), host ? 0 : gains_.stride()}};

  pending_.clear();
  steps_.clear();
  for (std::int32_t k = 0; k < std::ssize(group.problems); ++k) {
    const Problem& problem = *group.problems[k];
    const std::int32_t omitted = omits ? group.omitted[k] : -1;
    const double lost = omits ? group.weights[omitted] : 0;
    const double unit = problem.units.l2 * (1 - lost);
    for (Index step = problem.delivered; step < length; ++step) {
      pending_.push_back({job_.l2[step] * unit, k, omitted, lost});
      steps_.push_back(step);
      if (std::ssize(pending_) == most) solve_pending(filter);
    }
  }
  if (!pending_.empty()) solve_pending(filter);
}

template <class Real>
void ClosedForm<Real>::read_responses(Device<double>& exact) {
  const std::vector<double>& weights = group_->weights;
  Dense responses(job_.design.samples, std::ssize(group_->problems));
  held_out_.clear();
  squares_.clear();
  for (Problem* problem : group_->problems) {
    const double* y = problem->y.data();
    double* weighted = responses[std::ssize(squares_)];
    held_out_.emplace_back(*problem);
    squares_.push_back(total_of(responses.rows, [=, weight = weights.data()](Index i) {
      weighted[i] = weight[i] * y[i];
      return weighted[i] * y[i];
    }));
  }
  products_ = product(exact, parts_->scores, Transpose::no, responses);
  heaviest_ = *std::max_element(weights.begin(), weights.end());
}

/// The scores of the rows that need a link, and the first factor of the coefficients.
template <class Real>
void ClosedForm<Real>::load_matrices() {
  const Decomposition& parts = *parts_;
  const Index n = job_.design.samples;
  std::vector<Index> rows;
  if (job_.wants_links() && group_->omitted.empty()) rows = held_out_[0].rows;
  const auto differs = [&](const ScoredProblem& held_out) { return held_out.rows != rows; };
  if (job_.links_all_rows() ||
      (job_.wants_links() && group_->omitted.empty() && std::ranges::any_of(held_out_, differs))) {
    rows.resize(n);
    std::iota(rows.begin(), rows.end(), 0);
  }
  linked_ = std::ssize(rows);
  tabulate(scores_, device_, parts.directions(), linked_,
           [&](Index j, Index at) { return parts.scores[rows[at]][j]; });
  if (!job_.needs.coefficients) return;
  if (parts.wide) {
    tabulate(lift_, device_, parts.rank, n, [&](Index j, Index i) {
      return group_->weights[i] * parts.scores[i][j] * parts.measure[j];
    });
  } else {
    tabulate(lift_, device_, parts.rank, job_.design.features,
             [&](Index j, Index feature) { return parts.vectors[j][feature]; });
  }
}

/// By feature, before the support's multipliers, in host memory.
template <class Real>
const Real* ClosedForm<Real>::find_coefficients(Index count) {
  const Decomposition& parts = *parts_;
  const Index length = parts.wide ? job_.design.samples : job_.design.features;
  reshape(coefficients_, device_, job_.design.features, count);
  if (parts.wide) reshape(duals_, device_, length, count);
  const Buffer<Real>& first = parts.wide ? duals_ : coefficients_;
  if (parts.rank == 0) {
    device_.zero(first.data(), first.bytes());
  } else {
    device_.project({lift_.data(), lift_.stride(), parts.rank, length}, solutions_.const_table(),
                    count, false, first.table());
  }
  if (parts.wide) {
    const DeviceMatrix<Real> x(job_.design, device_, panels_ && count > 1, 1);
    x.project_in_any_order(duals_.const_table(), count, coefficients_.table());
  }
  return coefficients_.on_host(count * coefficients_.stride(), host_coefficients_);
}

template <class Real>
DenseFit ClosedForm<Real>::certify(const Filtered& filtered) const {
  const Decomposition& parts = *parts_;
  const double l2 = filtered.l2;
  const double lost = filtered.lost;
  const double square = squares_[filtered.response] + lost * squared(filtered.link);
  const double objective = (square - filtered.explained) / 2;

  double excess = parts.excess(l2, square, filtered.size, objective);
  if (filtered.omitted >= 0) excess += parts.omission_excess(l2, square, filtered.freedom);
  if (job_.needs.coefficients) {
    // Their products are each good to a few roundings of the factors' norms.
    const auto samples = static_cast<double>(job_.design.samples);
    const double reach = parts.wide ? parts.omega_trace * samples * heaviest_
                                    : 1 + static_cast<double>(parts.rank) / 16;
    excess +=
        squared(4.0 * roundoff<Real>) * ((parts.largest + l2) * reach * filtered.size +
                                         1e3 * static_cast<double>(parts.free.size()) * square);
  }
  return {objective / (1 - lost), objective > excess ? excess / objective : 1, 0, 1};
}

template <class Real>
void ClosedForm<Real>::solve_pending(const Filter<Real>& filter) {
  writer_.poll();
  const Decomposition& parts = *parts_;
  const Index count = std::ssize(pending_);
  const Index directions = parts.directions();
  fits_.upload(pending_);
  const Extent extent{directions};
  device_.run(StandaloneWork<Real>{{extent, {nullptr, count}, {filter}}});
  fits_.download(pending_);

  const Real* links = nullptr;
  if (linked_ > 0) {
    device_.project({scores_.data(), scores_.stride(), directions, linked_},
                    solutions_.const_table(), count, false, links_.table());
    links = links_.on_host(scorer_ ? 0 : count * links_.stride(), host_links_);
  }
  if (scorer_) {
    for (Index at = 0; at < count; ++at) scorer_->add(pending_[at].response, at);
    scorer_->score(links_.const_table(), linked_ == job_.design.samples);
  }
  const bool wanted = job_.needs.coefficients;
  const Real* all_coefficients = wanted ? find_coefficients(count) : nullptr;
  const Real* solutions =
      solutions_.on_host(wanted ? count * solutions_.stride() : 0, host_solutions_);

  for (Index at = 0; at < count; ++at) {
    const Filtered& filtered = pending_[at];
    const ScoredProblem& to = held_out_[filtered.response];
    DenseFit fit = certify(filtered);
    if (to.problem->delivered != steps_[at] || !(fit.gap <= job_.options.tol)) continue;

    const Real* coefficients = wanted ? all_coefficients + at * coefficients_.stride() : nullptr;
    for (Index term = 0; wanted && term < std::ssize(parts.free); ++term) {
      const Real* solution = solutions + at * solutions_.stride();
      const double value =
          total_of(directions, [&](Index j) { return parts.free_map[term][j] * solution[j]; });
      if (parts.free[term] < 0) {
        fit.intercept = value;
        continue;
      }
      if (coefficients != with_free_.data()) {
        with_free_.assign(coefficients, coefficients + job_.design.features);
        coefficients = with_free_.data();
      }
      with_free_[parts.free[term]] = static_cast<Real>(value);
    }
    if (filtered.omitted >= 0 || linked_ == 0) {
      writer_.send(to, fit, parts.support, coefficients, DenseLinks<double>{&filtered.link});
    } else {
      writer_.send(
          to, fit, parts.support, coefficients,
          scorer_ ? (*scorer_)[at]
                  : DenseLinks<Real>{links + at * links_.stride(), linked_ == job_.design.samples});
    }
  }
  pending_.clear();
  steps_.clear();
}

template class ClosedForm<float>;
template class ClosedForm<double>;

}  // namespace fastglz::detail

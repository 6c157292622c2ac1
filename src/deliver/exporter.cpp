#include "src/deliver/exporter.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>

#include "src/deliver/device_scores.hpp"
#include "src/deliver/recheck.hpp"
#include "src/model/survival.hpp"

namespace fastglz::detail {
namespace {

template <class T>
T* reserve(Buffer<T>& buffer, DeviceMemory& device, Index size) {
  if (buffer.size() < size) {
    buffer = {};
    buffer = {device, size + size / 2};
  }
  return buffer.data();
}

template <class T>
T* upload(Buffer<T>& buffer, DeviceMemory& device, const std::vector<T>& values) {
  reserve(buffer, device, std::ssize(values));
  buffer.upload(values);
  return buffer.data();
}

}  // namespace

template <class Real>
Exporter<Real>::Exporter(Tile<Real>& tile, Method<Real>& method, Delivery& delivery)
    : tile_(tile), plan_(tile.plan), method_(method), delivery_(delivery) {
  out_.coefficients = plan_.needs.coefficients;
  if (QuadraticScores<Real>::suits(plan_)) {
    quadratic_.emplace(tile);
    return;
  }
  out_.metrics = bits_of(plan_.needs.metrics);
  if (out_.metrics == 0 && !plan_.needs.predictions) return;
  out_.held_out_only = plan_.needs.held_out_only;
  if (plan_.backend == Backend::cpu && !plan_.traits.coupled && tile.path.links.data == nullptr)
    held_out_.add(tile.rows.stride, slot_count, fitted_);
  const Index n = plan_.design.samples;
  held_out_.add(n, tile.most_problems, out_.test_y, out_.test_weights, out_.test_row);
  held_out_.add(plan_.links * n, tile.most_problems, out_.offsets, out_.test_link);
  if (plan_.traits.censored)
    held_out_.add(n, tile.most_problems, out_.test_strata, out_.fitted_weights, out_.all_weights);
  held_out_.add_arrays(tile.most_problems, out_.test_rows);
}

template <class Real>
void Exporter<Real>::load(ProblemSpan problems) {
  if (!results_ && tile_.joins_steps() && plan_.results_on_device)
    results_.emplace(tile_, delivery_, out_);
  if (results_) results_->reset(problems);
  if (quadratic_) quadratic_->load(problems);
  if (out_.offsets.data == nullptr) return;
  const Index n = plan_.design.samples;
  const Index count = std::ssize(problems);
  const int threads = plan_.helpers(plan_, count);
  std::vector<std::int32_t> counts(count);
  std::atomic<bool> has_offsets = plan_.links > 1;
  parallel_for(count, threads, [&](Index k, int /*worker*/) {
    const auto nonzero = [](double value) { return value != 0; };
    counts[k] =
        static_cast<std::int32_t>(std::ranges::count_if(problems[k]->test_weights, nonzero));
    if (std::ranges::any_of(problems[k]->given_offsets, nonzero)) has_offsets = true;
  });
  upload(tile_.device, out_.test_rows, counts);
  // Only as much is sent as the largest test has.
  const Index most = std::ranges::max(counts);
  out_.test_y.stride = out_.test_weights.stride = out_.test_row.stride = most;
  if (!has_offsets) tile_.device.zero(out_.offsets.data, checked_bytes<double>(n, count));

  const Draft<std::int32_t> rows(tile_.device, out_.test_row, count);
  const auto draft = [&](Table<double> table, bool used = true) {
    return Draft<double>(tile_.device, table, used ? count : 0);
  };
  const bool censored = plan_.traits.censored;
  const auto y = draft(out_.test_y);
  const auto weights = draft(out_.test_weights);
  const auto offsets = draft(out_.offsets, has_offsets);
  const auto strata = draft(out_.test_strata, censored);
  const auto fitted = draft(out_.fitted_weights, censored);
  const auto all = draft(out_.all_weights, censored);
  const std::vector<Index>& labels = plan_.model.strata;
  parallel_for(count, threads, [&](Index k, int /*worker*/) {
    const Problem& problem = *problems[k];
    const HeldOutRows held_out(problem);
    const auto fill = [&](auto* to, const auto& values) {
      std::fill(std::ranges::copy(values, to).out, to + most, 0);
    };
    fill(y[k], held_out.y);
    fill(weights[k], held_out.weights);
    fill(rows[k], held_out.rows);
    for (Index at = 0; has_offsets && at < plan_.links * n; ++at)
      offsets[k][at] =
          problem.given_offsets[at] + (plan_.links > 1 ? problem.class_starts[at / n] : 0);
    for (Index i = 0; censored && i < n; ++i) {
      fitted[k][i] = problem.weights[i] * problem.total_weight;
      all[k][i] = fitted[k][i] + problem.test_weights[i];
      strata[k][i] =
          i < counts[k] && !labels.empty() ? static_cast<double>(labels[held_out.rows[i]]) : 0;
    }
  });
  rows.send();
  for (const Draft<double>* table : {&y, &weights, &offsets, &strata, &fitted, &all}) table->send();
}

template <class Real>
void Exporter<Real>::post() {
  if (results_) results_->post();
}

template <class Real>
void Exporter<Real>::drop_unwanted(Members& members, ProblemSpan problems) {
  for (Problem* problem : problems) delivery_.cut(*problem, plan_.length());
  std::erase_if(members, [&](std::int32_t k) { return problems[k]->delivered == plan_.length(); });
}

/// Ridge coefficients are a product with all of X, so they go one fit per problem at a time.
/// Otherwise the host takes a problem at a time, which keeps its output in cache.
template <class Real>
void Exporter<Real>::send(const Members& members, ProblemSpan problems, Transfer also) {
  if (results_) {
    tile_.choose(members);
    results_->post();
    return results_->deliver(problems, also);
  }
  const bool dense = plan_.algorithm == Algorithm::newton && plan_.needs.coefficients;
  const bool singly = !dense && tile_.device.location() == Memory::host;
  const Table<const Slot<Real>> slots = tile_.slots(also);
  states_ = tile_.states();
  for (std::size_t from = 0; from < members.size();) {
    delivery_.poll();
    members_.clear();
    fits_.clear();
    summaries_.clear();
    first_.assign(1, 0);
    indptr_.assign(1, 0);
    const std::size_t end = singly ? from + 1 : members.size();
    bool more = false;
    for (std::size_t at = from; at < end; ++at) {
      const std::int32_t k = members[at];
      more |= stage(k, *problems[k], states_[k], slots[k], dense ? 1 : longest_segment);
    }
    if (!fits_.empty()) {
      compute();
      if (delivery_.shared.recheck != nullptr) recheck_some();
      deliver(problems);
    }
    if (!more) from = end;
  }
}

/// Adds up to `most` of a problem's undelivered fits to the pass. Returns whether more remain.
template <class Real>
bool Exporter<Real>::stage(std::int32_t member, const Problem& problem, const PathState& state,
                           const Slot<Real>* slots, Index most) {
  const Index available = fits_ready(state, std::ssize(plan_.l1));
  const Index end = std::min(available, problem.delivered + most);
  if (problem.delivered >= end) return false;
  const Units& units = problem.units;
  for (Index at = problem.delivered; at < end; ++at) {
    const int index = slot_at(state, slots, at);
    const Slot<Real>& slot = slots[index];

    FitSummary summary;
    summary.problem = problem.index;
    summary.causes = state.causes | problem.causes;
    summary.lambda_index = plan_.order[at];
    summary.intercept = units.y_shift + units.y_scale * slot.intercept;
    describe_fit(state, slot, at, plan_.l1[at], plan_.l2[at], summary);
    summary.scores.fill(NAN);
    if (quadratic_) quadratic_->score(member, index, summary);
    // The intercept is on the scale of the original X only once the coefficients are known.
    if (!plan_.needs.coefficients) summary.intercept = NAN;
    summaries_.push_back(summary);
    fits_.push_back({indptr_.back(), index});
    indptr_.push_back(indptr_.back() + (plan_.needs.coefficients ? slot.nonzeros : 0));
  }
  members_.push_back(member);
  first_.push_back(std::ssize(fits_));
  return end < available;
}

template <class Real>
void Exporter<Real>::compute() {
  Device<Real>& device = tile_.device;
  out_.first = upload(device_first_, device, first_);
  out_.end = out_.first + 1;
  out_.fits = upload(device_fits_, device, fits_);
  out_.summaries = upload(device_summaries_, device, summaries_);
  out_.indices = reserve(indices_, device, indptr_.back());
  out_.values = reserve(values_, device, indptr_.back());
  if (plan_.needs.predictions) {
    out_.predictions =
        reserve(predictions_, device, std::ssize(fits_) * plan_.links * plan_.design.samples);
  }
  tile_.choose(members_);
  tile_.run(
      {ExportFits<Real>{out_, out_.coefficients ? method_.lift(out_) : Lift<Real>{}, fitted_}});
}

template <class Real>
void Exporter<Real>::recheck_some() {
  for (std::size_t at = 0; at < summaries_.size(); ++at) {
    if (!delivery_.shared.recheck->picks(summaries_[at])) continue;
    const Index size = indptr_[at + 1] - indptr_[at];
    const auto indices = tile_.download(indices_.data() + indptr_[at], size);
    const auto values = tile_.download(values_.data() + indptr_[at], size);
    delivery_.shared.recheck->verify(
        {tile_.download(device_summaries_.data() + at, 1)[0], indices, values, {}});
  }
}

template <class Real>
void Exporter<Real>::credit(std::int32_t member) {
  if (plan_.rotated_nonzeros > 0) return delivery_.credit(rotation_name, scalar_of<Real>);
  const bool descended = method_.left_to_descent(member, states_[member]);
  const Algorithm own = plan_.turns_to_gram ? Algorithm::gram : plan_.algorithm;
  delivery_.credit(name_of(descended ? Algorithm::descent : own), scalar_of<Real>);
}

template <class Real>
void Exporter<Real>::deliver(ProblemSpan problems) {
  const Index count = std::ssize(fits_);
  const Index n = plan_.needs.predictions ? plan_.links * plan_.design.samples : 0;

  if (plan_.needs.on_device) {
    const DeviceFits fits{count,
                          device_summaries_.data(),
                          upload(device_indptr_, tile_.device, indptr_),
                          indices_.data(),
                          values_.data(),
                          predictions_.data(),
                          tile_.device.stream()};
    delivery_.send(fits);
    for (std::size_t at = 0; at < members_.size(); ++at) {
      credit(members_[at]);
      delivery_.record(*problems[members_[at]], first_[at + 1] - first_[at],
                       summaries_[first_[at]].causes);
    }
  } else {
    const std::int32_t* indices = indices_.data();
    const double* values = values_.data();
    const double* predictions = predictions_.data();
    if (tile_.device.location() == Memory::host) {
      device_summaries_.download(summaries_);
    } else {
      tile_.device.download_all(std::array{transfer_to(summaries_, device_summaries_.data(), count),
                                           transfer_to(host_indices_, indices, indptr_.back()),
                                           transfer_to(host_values_, values, indptr_.back()),
                                           transfer_to(host_predictions_, predictions, count * n)});
      indices = host_indices_.data();
      values = host_values_.data();
      predictions = host_predictions_.data();
    }
    for (Index at = 0, member = 0; at < count; ++at) {
      if (at == first_[member + 1]) ++member;
      if (at == first_[member]) credit(members_[member]);
      if (plan_.rotated_nonzeros > 0)
        summaries_[at].nonzeros = static_cast<std::int32_t>(plan_.rotated_nonzeros);
      const auto size = static_cast<std::size_t>(indptr_[at + 1] - indptr_[at]);
      Fit fit{summaries_[at],
              {indices + indptr_[at], size},
              {values + indptr_[at], size},
              {predictions + at * n, static_cast<std::size_t>(n)}};
      if (plan_.penalty.grouped()) sorter_.sort(fit);
      std::vector<double> baseline;
      if (plan_.needs.baseline) {
        baseline =
            baseline_of(*problems[members_[member]], plan_.model, fit.predictions, -fit.intercept);
        fit.baseline = baseline;
      }
      if (plan_.needs.coefficients && plan_.traits.coupled) {
        fit.intercept = 0;
        if (plan_.links > 1) splitter_.split(fit, plan_, *problems[members_[member]]);
      }
      delivery_.send(*problems[members_[member]], fit);
    }
  }
}

template class Exporter<float>;
template class Exporter<double>;

}  // namespace fastglz::detail

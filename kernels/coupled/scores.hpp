// A multinomial or Cox fit's predictions and held-out scores.
#pragma once

#include "kernels/coupled/view.hpp"
#include "kernels/path/export.hpp"

namespace fastglz::detail {

/// What the held-out rows add to the deviance of the fitted ones (Verweij and van Houwelingen), so
/// their risk sets are never small. It is per event expected of their weight, not per event seen.
FASTGLZ_HD double cox_deviance(const RiskRow* order, int count, Ties ties, const double* fitted,
                               const double* all, auto link) {
  RiskWalk without(ties);
  RiskWalk with(ties);
  double events = 0;
  double total = 0;
  double held_out = 0;
  for (int place = 0; place < count; ++place) {
    const int i = order[place].row;
    without.add(place, order[place], fitted[i], link(0, i));
    with.add(place, order[place], all[i], link(0, i));
    events += order[place].event ? all[i] : 0;
    total += all[i];
    held_out += all[i] - fitted[i];
  }
  return 2 * (with.total().loss - without.total().loss) / (held_out * events / total);
}

/// out[c stride] = link(c) - log sum exp(link), which may overwrite the links. The likeliest class
/// is left out of the sum, so that rows where it is all but certain keep their order for an AUC.
FASTGLZ_HD void log_probabilities(int classes, auto link, double* out, Index stride) {
  int best = 0;
  for (int c = 1; c < classes; ++c) best = link(c) > link(best) ? c : best;
  const double top = link(best);
  double others = 0;
  for (int c = 0; c < classes; ++c) others += c == best ? 0 : std::exp(link(c) - top);
  const double logarithm = std::log1p(others);
  for (int c = 0; c < classes; ++c) out[c * stride] = link(c) - top - logarithm;
}

/// `fitted` is the links without their offsets.
template <class Real>
FASTGLZ_HD void score_coupled(auto& team, const CoupledView<Real>& view, FamilySpec family,
                              int samples, const ExportView& out, Index k, Index fit,
                              const Real* fitted) {
  const int links = view.links;
  const double* offsets = out.offsets[k];
  const auto link = [&](int c, int i) {
    return fitted[c * view.stride + i] + offsets[c * samples + i];
  };
  const auto predict = [&](int count, auto row, double* to) {
    team.each(count, [&](int i) {
      if (links == 1) {
        to[i] = link(0, row(i));
      } else {
        log_probabilities(
            links, [&](int c) { return link(c, row(i)); }, to + i, count);
      }
    });
  };
  if (out.predictions != nullptr) {
    predict(
        samples, [](int i) { return i; }, out.predictions + fit * links * samples);
  }
  if (out.metrics == 0) return;

  const std::int32_t* test_row = out.test_row[k];
  predict(
      out.test_rows[k], [&](int i) { return test_row[i]; }, out.test_link[k]);
  const HeldOut held_out{
      family, out.test_rows[k],  out.test_y[k], out.test_weights[k], out.test_link[k],
      links,  out.test_strata[k]};
  auto* scores = reinterpret_cast<double*>(&out.summaries[fit].scores);
  for (int metric = 0; metric < metric_count; ++metric) {
    if ((out.metrics >> metric & 1U) == 0) continue;
    const double value = score_in_step<true>(team, static_cast<Metric>(metric), held_out);
    team.once([&] {
      scores[metric] = links == 1 && static_cast<Metric>(metric) == Metric::deviance
                           ? cox_deviance(view.order[k], view.at_risk[k], family.ties,
                                          out.fitted_weights[k], out.all_weights[k], link)
                           : value;
    });
  }
}

}  // namespace fastglz::detail

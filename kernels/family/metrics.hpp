// Scores of held-out predictions. A GPU compares all pairs of rows at once; kernels/cpu/scores.cpp
// has the team that sorts them.
#pragma once

#include "kernels/family/family.hpp"

namespace fastglz::detail {

/// Held-out rows. `link` is the linear predictor, and every weight is positive.
struct HeldOut {
  FamilySpec family = {};
  int count = 0;
  const double* y = nullptr;
  const double* weights = nullptr;
  const double* link = nullptr;
  int links = 1;                   ///< If more, `link` has each class's log probabilities in turn.
  const double* strata = nullptr;  ///< Of a Cox model, if it has any.
};

FASTGLZ_HD inline double outranks(double a, double b) { return a > b ? 1.0 : (a == b ? 0.5 : 0.0); }

/// The chance that a positive row has the larger `link`, times both kinds' total weights.
FASTGLZ_HD double ordered_pairs(auto& team, const HeldOut& rows, const double* link,
                                auto positive) {
  if constexpr (requires { team.sorted_pairs(rows, link, positive); })
    return team.sorted_pairs(rows, link, positive);
  return team.sum(rows.count, [&](int i) {
    double beaten = 0;
    for (int other = 0; positive(i) > 0 && other < rows.count; ++other) {
      beaten += outranks(link[i], link[other]) * rows.weights[other] * (1 - positive(other));
    }
    return rows.weights[i] * (positive(i) * beaten);
  });
}

/// AUC is the mean of each class against the rest, weighted by its size. It and balanced accuracy
/// are over the classes present.
FASTGLZ_HD double multinomial_score(auto& team, Metric metric, const HeldOut& rows) {
  const auto weighted = [&](auto term) {
    return team.sum(rows.count, [&](int i) { return rows.weights[i] * term(i); });
  };
  const auto of_class = [&](int c) { return rows.link + Index{c} * rows.count; };
  const auto own = [&](int i) { return of_class(static_cast<int>(rows.y[i]))[i]; };
  const auto hit = [&](int i) {
    int best = 0;
    for (int c = 1; c < rows.links; ++c) best = of_class(c)[i] > of_class(best)[i] ? c : best;
    return best == rows.y[i] ? 1.0 : 0.0;
  };
  const double total = weighted([](int /*i*/) { return 1.0; });
  if (metric == Metric::deviance) return -2 * weighted(own) / total;
  if (metric == Metric::accuracy) return weighted(hit) / total;
  if (metric != Metric::auc && metric != Metric::balanced_accuracy) return NAN;
  double score = 0;
  int present = 0;
  for (int c = 0; c < rows.links; ++c) {
    const auto member = [&](int i) { return rows.y[i] == c ? 1.0 : 0.0; };
    const double size = weighted(member);
    if (size == 0) continue;
    ++present;
    score += metric == Metric::auc
                 ? ordered_pairs(team, rows, of_class(c), member) / (total - size)
                 : weighted([&](int i) { return member(i) > 0 ? hit(i) : 0; }) / size;
  }
  return present > 1 ? score / (metric == Metric::auc ? total : present) : NAN;
}

/// Whether row `other` is known to have outlived row i. A censored time is negated.
FASTGLZ_HD inline bool outlives(const HeldOut& rows, int other, int i) {
  const double* y = rows.y;
  return !std::signbit(y[i]) && (rows.strata == nullptr || rows.strata[i] == rows.strata[other]) &&
         (std::signbit(y[other]) ? -y[other] >= y[i] : y[other] > y[i]);
}

/// Harrell's C: of the pairs whose order is known, the share with the higher risk first.
FASTGLZ_HD double concordance(auto& team, const HeldOut& rows) {
  if constexpr (requires { team.sorted_concordance(rows); }) return team.sorted_concordance(rows);
  const auto over_pairs = [&](auto term) {
    return team.sum(rows.count, [&](int i) {
      double total = 0;
      for (int other = 0; !std::signbit(rows.y[i]) && other < rows.count; ++other) {
        if (outlives(rows, other, i)) total += rows.weights[other] * term(i, other);
      }
      return rows.weights[i] * total;
    });
  };
  const double pairs = over_pairs([](int /*i*/, int /*other*/) { return 1.0; });
  if (pairs == 0) return NAN;
  return over_pairs([&](int i, int other) { return outranks(rows.link[i], rows.link[other]); }) /
         pairs;
}

/// One metric of a multinomial or Cox model. Cox's deviance also needs the training rows.
FASTGLZ_HD double coupled_score(auto& team, Metric metric, const HeldOut& rows) {
  if (rows.count == 0) return NAN;
  if (rows.links > 1) return multinomial_score(team, metric, rows);
  return metric == Metric::concordance ? concordance(team, rows) : NAN;
}

/// The weighted sum of the unit deviances, or with `squares` of the squared errors of the mean.
FASTGLZ_HD double total_loss(auto& team, const HeldOut& rows, bool squares) {
  if constexpr (requires { team.total_loss(rows, squares); }) {
    return team.total_loss(rows, squares);
  } else {
    return team.sum(rows.count, [&](int i) {
      return rows.weights[i] *
             (squares ? squared(rows.y[i] - mean_response(rows.family.kind, rows.link[i]))
                      : unit_deviance(rows.family, rows.y[i], rows.link[i]));
    });
  }
}

/// One metric, or NaN where it is undefined. A proportion y counts as that share of class 1.
template <class Team>
FASTGLZ_HD double held_out_score(Team& team, Metric metric, const HeldOut& rows) {
  const auto undefined = static_cast<double>(NAN);
  const auto weighted = [&](auto term) {
    return team.sum(rows.count, [&](int i) { return rows.weights[i] * term(i); });
  };
  const double* y = rows.y;
  const double* link = rows.link;
  if (rows.count == 0) return undefined;
  const double total = weighted([](int /*i*/) { return 1.0; });

  if (metric == Metric::deviance) return total_loss(team, rows, false) / total;
  if (metric == Metric::mse || metric == Metric::r2) {
    const double error = total_loss(team, rows, true);
    if (metric == Metric::mse) return error / total;
    const double mean = y[0] + weighted([&](int i) { return y[i] - y[0]; }) / total;
    const double variation = weighted([&](int i) { return squared(y[i] - mean); });
    return variation > 0 ? 1 - error / variation : undefined;
  }

  const bool classes =
      with_family(rows.family, [](auto f) { return bool{decltype(f)::traits.classes}; });
  if (!classes) return undefined;
  const double positives = weighted([&](int i) { return y[i]; });
  const double negatives = weighted([&](int i) { return 1 - y[i]; });
  if (metric != Metric::accuracy && !(positives > 0 && negatives > 0)) return undefined;
  if (metric == Metric::auc) {
    return ordered_pairs(team, rows, link, [&](int i) { return y[i]; }) / (positives * negatives);
  }
  const double hits = weighted([&](int i) { return link[i] > 0 ? y[i] : 0.0; });
  const double rejections = weighted([&](int i) { return link[i] > 0 ? 0.0 : 1 - y[i]; });
  if (metric == Metric::accuracy) return (hits + rejections) / total;
  return (hits / positives + rejections / negatives) / 2;
}

/// Either of those two. The cpu backend's steps leave it to score_on_cpu.
template <bool Coupled, class Team>
FASTGLZ_HD double score_in_step(Team& team, Metric metric, const HeldOut& rows) {
  if constexpr (requires { Team::score_rows; }) {
    return Team::score_rows(metric, rows);
  } else if constexpr (Coupled) {
    return coupled_score(team, metric, rows);
  } else {
    return held_out_score(team, metric, rows);
  }
}

}  // namespace fastglz::detail

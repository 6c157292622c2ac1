// The one place where a Family is told from another.
#pragma once

#include <type_traits>

#include "kernels/family/binomial.hpp"
#include "kernels/family/cox.hpp"
#include "kernels/family/gaussian.hpp"
#include "kernels/family/multinomial.hpp"
#include "kernels/family/poisson.hpp"

namespace fastglz::detail {

/// A family with its parameters. `with_family` hands each to the struct that it belongs to.
struct FamilySpec {
  Family kind = Family::gaussian;
  Ties ties = Ties::breslow;
};

inline FamilySpec family_of(const Model& model) { return {model.family, model.ties}; }

#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wswitch"
/// Calls `visit` with the family's struct. A missing case, or a missing member, does not compile.
FASTGLZ_HD auto with_family(FamilySpec family, auto visit) {
  switch (family.kind) {
    case Family::binomial:
      return visit(Binomial{});
    case Family::poisson:
      return visit(Poisson{});
    case Family::multinomial:
      return visit(Multinomial{});
    case Family::cox:
      return visit(Cox{{}, family.ties});
    case Family::gaussian:
      break;
  }
  return visit(Gaussian{});
}
#pragma GCC diagnostic pop

/// The same, in code that only the families with coupled rows reach, or only the others.
template <bool Coupled>
FASTGLZ_HD auto with_family_of_kind(FamilySpec family, auto visit) {
  return with_family(family, [&]<class Chosen>(Chosen chosen) {
    if constexpr (Chosen::traits.coupled == Coupled) {
      return visit(chosen);
    } else {
      return visit(std::conditional_t<Coupled, Cox, Gaussian>{});
    }
  });
}

/// Whether the team is a CoupledTeam, which knows the loss's Hessian; see kernels/coupled/.
template <class Team>
concept Coupling = requires {
  std::remove_cvref_t<Team>::couples_rows;
};

inline FamilyTraits traits_of(Family family) {
  return with_family({family}, [](auto f) { return decltype(f)::traits; });
}
FASTGLZ_HD inline double mean_response(Family family, double link) {
  return with_family({family}, [&](auto f) { return f.mean(link); });
}
/// Twice the loss.
FASTGLZ_HD inline double unit_deviance(FamilySpec family, double y, double link) {
  return with_family(family, [&](auto f) { return f.deviance(y, link); });
}

}  // namespace fastglz::detail

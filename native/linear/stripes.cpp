#include "linear/stripes.hpp"

namespace rw {
namespace {

constexpr double entries_in_a_stripe = 16384;

}  // namespace

Stripes::Stripes(const Sparsity& a) : pattern(a) {
  while (height() < tallest && double(height()) * a.entries() < entries_in_a_stripe * a.rows) ++shift_;
  const auto for_stretches = [&](auto visit) {
    for (Index j = 0; j < a.columns; ++j)
      for (Index begin = a.start[j], end = begin; begin < a.start[j + 1]; begin = end) {
        const Index stripe = a.row[begin] >> shift_;
        while (end < a.start[j + 1] && a.row[end] >> shift_ == stripe) ++end;
        visit(stripe, Stretch{j, begin, end});
      }
  };
  start_.assign((std::max(a.rows - 1, 0) >> shift_) + 2, 0);
  for_stretches([&](Index stripe, Stretch) { ++start_[stripe + 1]; });
  std::partial_sum(start_.begin(), start_.end(), start_.begin());
  stretches_.resize(start_.back());
  IndexList next(start_);
  for_stretches([&](Index stripe, Stretch stretch) { stretches_[next[stripe]++] = stretch; });
}

}  // namespace rw

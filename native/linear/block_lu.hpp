// The factors of a matrix that a BlockPlan describes. Solves may run in several threads at once.
#pragma once

#include <utility>

#include "linear/block_plan.hpp"

namespace rw {

class BlockLU {
 public:
  // With `single`, the blocks that go to LAPACK's dense routines are held in single precision.
  BlockLU(const BlockPlan&, bool single);
  BlockLU(const BlockLU&) = delete;
  ~BlockLU() { plan.give_back(std::move(workspace_)); }

  // `sizes` are the unknowns' typical sizes. False at a zero pivot or an entry that is not finite.
  bool factor(const double* values, const double* sizes, int threads);

  void solve(const double* rhs, double* x) const;
  void solve_transposed(const double* rhs, double* x) const;
  // The sign and the logarithm of the magnitude.
  std::pair<double, double> log_determinant() const;

  const BlockPlan& plan;

 private:
  bool factor_triangular(const Segment&, const double* values);
  bool factor_block(const Segment&, const double* values, const double* sizes);
  bool factor_border(const double* values, const double* sizes);
  template <class Real>
  void load_block(const Segment&, const double* values, Real* origin);
  bool eliminate_block(const Segment&);

  Buffer<double> new_scratch() const;
  void solve_core(const double* rhs, double* x, double* scratch) const;
  template <bool coupled>
  void solve_triangular(const Segment&, const double* rhs, double* x) const;
  void solve_block(const Segment&, double* x, bool transposed) const;
  double known_terms(Index place, const double* x) const;

  BandView view(const Segment&) const;
  bool in_single(const Segment& s) const { return single_ && s.kind == Segment::dense; }
  double* numbers(const Segment& s) const { return workspace_.numbers.get() + s.offset; }
  float* singles(const Segment& s) const { return reinterpret_cast<float*>(numbers(s)); }
  double* response(Index j) const { return responses_ + std::size_t(j) * plan.size; }

  bool single_;
  Workspace workspace_;
  double *row_scale_, *column_scale_, *coupling_, *responses_;
  int *pivots_, *top_;
};

}  // namespace rw

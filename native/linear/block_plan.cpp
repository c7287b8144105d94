#include "linear/block_plan.hpp"

#include <algorithm>
#include <stdexcept>

#include "structure/orderings.hpp"

namespace rw {
namespace {

// Up to these sizes the loops of kernels/band.hpp beat LAPACK, or spare a small problem its import.
constexpr Index largest_small_dense = 48;
constexpr Index smallest_band = 16;
constexpr double solves_per_factorisation = 10;
constexpr std::size_t most_spare_workspaces = 2;

double total_cost(const Segment& s) {
  return s.factor_cost() + solves_per_factorisation * s.solve_cost();
}

Segment dense_segment(Index begin, Index size) {
  const auto kind = size <= largest_small_dense ? Segment::small_dense : Segment::dense;
  return {kind, begin, size, size - 1, size - 1};
}

void reorder(Index* items, const IndexList& order) {
  const IndexList before(items, items + order.size());
  for (std::size_t k = 0; k < order.size(); ++k) items[k] = before[order[k]];
}

}  // namespace

double Segment::factor_cost() const {
  const double n = size, band_flops = 2 * n * lower * (0.5 * lower + upper);
  if (kind == triangular) return 3 * n;
  // Short columns are bound by their overheads, and long ones by their arithmetic.
  if (!banded())
    return n > 32 ? 3 * n * n + 0.016 * n * n * n : 20 * n + 2 * n * n + 0.12 * n * n * n;
  if (lower > 40) return 100 * n + 2.0 * storage() + 0.04 * band_flops;
  return 18 * n + 1.0 * storage() + 0.15 * band_flops;
}

double Segment::solve_cost() const {
  if (kind == triangular) return 2.5 * size;
  if (banded() && lower == 1 && upper == 1) return 8.0 * size;
  return 14.0 * size + 0.45 * storage();
}

BlockPlan::BlockPlan(const Sparsity& a, Blocks blocks, Layout layout)
    : size(a.columns), core(blocks.start.back()), entries(a.entries()),
      rows(std::move(blocks.rows)), columns(std::move(blocks.columns)),
      corner{Segment::small_dense, core, size - core, size - core - 1, size - core - 1} {
  form_segments(a, blocks.start, layout);
  sort_entries(a);
  bottom.assign(size, corner.size - 1), reach = bottom;
  for (const Segment& s : segments)
    if (s.kind != Segment::triangular) find_envelope(s);
  add_up_costs();
}

void BlockPlan::form_segments(const Sparsity& a, const IndexList& starts, Layout layout) {
  const IndexList row_place = inverse(rows);
  for (std::size_t b = 0; b + 1 < starts.size(); ++b) {
    const Index begin = starts[b], end = starts[b + 1];
    if (end - begin > 1) segments.push_back(arrange(a, row_place, begin, end, layout));
    else if (!segments.empty() && segments.back().kind == Segment::triangular) ++segments.back().size;
    else segments.push_back({Segment::triangular, begin, 1});
  }
  for (Segment& s : segments) s.offset = s.whole(block_storage), block_storage = s.offset + s.storage();
  corner.offset = block_storage, block_storage += corner.storage();
}

// Chooses between dense and band storage for one block, and orders it to suit.
Segment BlockPlan::arrange(const Sparsity& a, const IndexList& row_place, Index begin, Index end,
                           Layout layout) {
  const Index n = end - begin;
  const Segment full = dense_segment(begin, n);
  if (layout == Layout::dense || (layout == Layout::cheapest && n < smallest_band)) return full;

  Sparsity block{n, n};
  for (Index j = begin; j < end; ++j) {
    bool matched = false;
    for (Index k = a.start[columns[j]]; k < a.start[columns[j] + 1]; ++k)
      if (const Index i = row_place[a.row[k]]; begin <= i && i < end)
        block.row.push_back(i - begin), matched |= i == j;
    if (!matched) throw std::invalid_argument("each row must be matched to its column");
    block.start.push_back(Index(block.row.size()));
  }
  const Band band = rw::narrow_band(block, identity(n));
  const auto kind = band.lower <= widest_own_band ? Segment::narrow_band : Segment::wide_band;
  const Segment banded{kind, begin, n, band.lower, band.upper};
  if (layout == Layout::cheapest && total_cost(full) <= total_cost(banded)) return full;
  reorder(&rows[begin], band.rows), reorder(&columns[begin], band.columns);
  return banded;
}

void BlockPlan::sort_entries(const Sparsity& a) {
  const IndexList row_place = inverse(rows);
  diagonal.assign(core, absent), link.assign(core, absent);
  Sparsity rest{size, core};
  IndexList rest_source;
  for (const Segment& s : segments)
    for (Index j = s.begin; j < s.end(); ++j) {
      const bool single = s.kind == Segment::triangular;
      for (Index k = a.start[columns[j]]; k < a.start[columns[j] + 1]; ++k) {
        const Index i = row_place[a.row[k]];
        if (i < (single ? j : s.begin)) throw std::invalid_argument("the blocks are not triangular");
        if (single && i == j) diagonal[i] = k;
        else if (single && i == j + 1 && i < s.end()) link[i] = k;
        else if (!single && i < s.end()) inside.index.push_back(i - s.begin), inside.source.push_back(k);
        else rest.row.push_back(i), rest_source.push_back(k);
      }
      if (single && diagonal[j] == absent) throw std::invalid_argument("a block is empty");
      inside.start.push_back(Index(inside.index.size()));
      rest.start.push_back(Index(rest.row.size()));
    }

  Sparsity by_rows = rest.transposed(&coupling.source);
  coupling.start = std::move(by_rows.start), coupling.index = std::move(by_rows.row);
  for (Index& j : coupling.index) j = columns[j];
  for (Index& k : coupling.source) k = rest_source[k];

  for (Index j = core; j < size; ++j) {
    for (Index k = a.start[columns[j]]; k < a.start[columns[j] + 1]; ++k)
      border.index.push_back(a.row[k]), border.source.push_back(k);
    border.start.push_back(Index(border.index.size()));
  }
}

void BlockPlan::find_envelope(const Segment& s) {
  Index *const last_row = &bottom[s.begin], *const last_column = &reach[s.begin];
  std::iota(last_row, last_row + s.size, 0), std::iota(last_column, last_column + s.size, 0);
  for (Index j = 0; j < s.size; ++j)
    for (Index k = inside.start[s.begin + j]; k < inside.start[s.begin + j + 1]; ++k) {
      const Index i = inside.index[k];
      last_row[j] = std::max(last_row[j], i), last_column[i] = std::max(last_column[i], j);
    }
  for (Index* last : {last_row, last_column})
    for (Index j = 1; j < s.size; ++j) last[j] = std::max(last[j], last[j - 1]);
}

void BlockPlan::add_up_costs() {
  double costliest = 0;
  largest_block = corner.size;
  for (const Segment& s : segments) {
    factor_cost += s.factor_cost(), solve_cost += s.solve_cost();
    if (s.kind == Segment::triangular) continue;
    parallel_cost += s.factor_cost(), costliest = std::max(costliest, s.factor_cost());
    largest_block = std::max(largest_block, s.size);
    needs_lapack |= s.kind == Segment::dense || s.kind == Segment::wide_band;
  }
  parallel_cost -= costliest;
  solve_cost += 1.5 * coupling.index.size();
  factor_cost += 2.0 * entries + corner.size * solve_cost + corner.factor_cost();
  solve_cost += 0.7 * corner.size * size;
}

// The factors, the row and column scales, the couplings, and one solution for each border column.
std::size_t BlockPlan::storage() const {
  return block_storage + coupling.index.size() + std::size_t(2 + corner.size) * size;
}

Workspace BlockPlan::borrow() const {
  {
    const std::lock_guard guard(lock_);
    if (!spare_.empty()) {
      Workspace workspace = std::move(spare_.back());
      spare_.pop_back();
      return workspace;
    }
  }
  // A pivot for each row, and the first row of U for each column.
  return {buffer_of<double>(storage()),
          std::unique_ptr<int[]>(new int[2 * std::size_t(size)])};
}

void BlockPlan::give_back(Workspace workspace) const {
  const std::lock_guard guard(lock_);
  if (spare_.size() < most_spare_workspaces) spare_.push_back(std::move(workspace));
}

}  // namespace rw

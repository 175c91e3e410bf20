/* Kernels for a symmetric matrix of B×B blocks, of which the lower half is stored. Each pass reads
   that half once: a block acts on its row, and transposed on its column.

   Row i belongs to the node `order[i]`, and ends with its diagonal block. Rows come in clusters,
   from `firsts[c]` to `firsts[c + 1]`. A row's blocks within its cluster start at `inner[i]`. */

#include <math.h>
#include <stdint.h>

#define EACH(i) for (int i = 0; i < B; i++)
#define MATRIX const int32_t *order, const int64_t *starts, const int32_t *columns, const Block *blocks
#define CLUSTERS int64_t clusters, const int32_t *firsts, const int64_t *inner

typedef double Block[B][B];
typedef double Node[B];

/* y += sign a x, and the same with the transpose. */
static inline void add(double sign, const Block a, const Node x, Node y) {
  EACH(i) EACH(j) y[i] += sign * a[i][j] * x[j];
}
static inline void add_transposed(double sign, const Block a, const Node x, Node y) {
  EACH(j) EACH(i) y[j] += sign * a[i][j] * x[i];
}

/* y += A x. */
void multiply(int64_t rows, MATRIX, const Node *restrict x, Node *restrict y) {
  for (int64_t i = 0; i < rows; i++) {
    Node sum = {0}, own;
    EACH(c) own[c] = x[order[i]][c];
    for (int64_t k = starts[i]; k < starts[i + 1] - 1; k++) {
      add(1, blocks[k], x[columns[k]], sum);
      add_transposed(1, blocks[k], own, y[columns[k]]);
    }
    add(1, blocks[starts[i + 1] - 1], own, sum);
    EACH(c) y[order[i]][c] += sum[c];
  }
}

/* Solve the rows of one cluster. `r` holds their right-hand side less all later clusters' terms.
   The flags say whether x is not all zero, and which of this cluster's terms the earlier ones'
   `r` must then lose. */
enum { GATHER = 1, SCATTER_VALUE = 2, SCATTER_CHANGE = 4 };
static inline __attribute__((always_inline)) void
relax(int64_t first, int size, int flags, MATRIX, const int64_t *inner, const double *inverse,
      Node *restrict x, Node *restrict r) {
  double rest[MOST * B];
  for (int n = 0; n < size; n++) {
    Node sum;
    EACH(c) sum[c] = r[order[first + n]][c];
    if (flags & GATHER)
      for (int64_t k = starts[first + n]; k < inner[first + n]; k++)
        add(-1, blocks[k], x[columns[k]], sum);
    EACH(c) rest[n * B + c] = sum[c];
  }
  for (int n = 0; n < size; n++) {
    int32_t node = order[first + n];
    Node value = {0};
    EACH(c) for (int j = 0; j < size * B; j++) value[c] += inverse[(n * B + c) * size * B + j] * rest[j];
    EACH(c) {
      double before = x[node][c];
      x[node][c] = value[c];
      if (flags & SCATTER_CHANGE) value[c] -= before, r[node][c] = 0;
    }
    if (flags & (SCATTER_VALUE | SCATTER_CHANGE))
      for (int64_t k = starts[first + n]; k < inner[first + n]; k++)
        add_transposed(-1, blocks[k], value, r[columns[k]]);
  }
}

/* Cluster c's inverse starts at `inverses + offsets[c]`. Single nodes get code of their own. */
#define SWEEPS CLUSTERS, MATRIX, const int64_t *offsets, const double *inverses, Node *x, Node *r
#define RELAX(size, flags) \
  relax(firsts[c], size, flags, order, starts, columns, blocks, inner, inverses + offsets[c], x, r)
#define CLUSTER(flags) \
  (firsts[c + 1] - firsts[c] == 1 ? RELAX(1, flags) : RELAX(firsts[c + 1] - firsts[c], flags))

/* A backward and a forward block Gauss–Seidel sweep from x = 0. `r` comes as the right-hand side b
   and leaves as b - A x. */
void presmooth(SWEEPS) {
  for (int64_t c = clusters - 1; c >= 0; c--) CLUSTER(SCATTER_VALUE);
  for (int64_t c = 0; c < clusters; c++) CLUSTER(GATHER | SCATTER_CHANGE);
}

/* The same from any x. `r` is spoilt. */
void postsmooth(SWEEPS) {
  for (int64_t c = clusters - 1; c >= 0; c--) CLUSTER(GATHER | SCATTER_VALUE);
  for (int64_t c = 0; c < clusters; c++) CLUSTER(GATHER);
}

/* Invert each cluster's matrix, with `damping` added to its nodes' diagonal. Gauss–Jordan
   elimination needs no pivoting, as the matrix is definite. */
void invert(CLUSTERS, MATRIX, const int64_t *offsets, double *inverses, const int32_t *row_of,
            const double *damping) {
  for (int64_t c = 0; c < clusters; c++) {
    int size = B * (firsts[c + 1] - firsts[c]);
    double(*a)[size] = (void *)(inverses + offsets[c]);
    for (int i = 0; i < size * size; i++) inverses[offsets[c] + i] = 0;
    for (int64_t row = firsts[c]; row < firsts[c + 1]; row++) {
      int m = B * (row - firsts[c]);
      for (int64_t k = inner[row]; k < starts[row + 1]; k++) {
        int n = B * (row_of[columns[k]] - firsts[c]);
        EACH(i) EACH(j) a[m + i][n + j] = a[n + j][m + i] = blocks[k][i][j];
      }
      EACH(i) a[m + i][m + i] += damping[order[row]];
    }
    for (int p = 0; p < size; p++) {
      double pivot = 1 / a[p][p];
      a[p][p] = 1;
      for (int j = 0; j < size; j++) a[p][j] *= pivot;
      for (int i = 0; i < size; i++) {
        double factor = i == p ? 0 : a[i][p];
        if (factor == 0) continue;
        a[i][p] = 0;
        for (int j = 0; j < size; j++) a[i][j] -= factor * a[p][j];
      }
    }
  }
}

/* Each block's Frobenius norm. */
void norms(int64_t count, const Block *blocks, double *sizes) {
  for (int64_t k = 0; k < count; k++) {
    double sum = 0;
    EACH(i) EACH(j) sum += blocks[k][i][j] * blocks[k][i][j];
    sizes[k] = sqrt(sum);
  }
}

/* Join the two nodes of each pair in turn, unless their clusters together would be too large.
   `leader` starts as each node itself, and ends as the first node of its cluster. */
void join(int64_t pairs, const int32_t (*ends)[2], int64_t nodes, int32_t *leader, int32_t *size) {
  for (int64_t k = 0; k < pairs; k++) {
    int32_t a = ends[k][0], b = ends[k][1];
    while (leader[a] != a) a = leader[a];
    while (leader[b] != b) b = leader[b];
    if (a == b || size[a] + size[b] > MOST) continue;
    size[a] = size[b] = size[a] + size[b];
    leader[a] = leader[b] = a < b ? a : b;
  }
  for (int64_t i = 0; i < nodes; i++) leader[i] = leader[leader[i]];
}

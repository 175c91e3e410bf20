/* Products and block Gauss–Seidel for a symmetric matrix of B×B blocks, of which the lower half is
   stored. Each pass reads that half once: a block acts on its row, and transposed on its column.

   Row i belongs to the node `order[i]`, and ends with its diagonal block. `columns` are rows too.
   Rows come in clusters, from `firsts[c]` to `firsts[c + 1]`. A row's blocks within its cluster
   start at `inner[i]`. Vectors are copied into the work arrays x and r, in the order of the rows. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#define WIDTH (B == 3 ? 4 : B) /* of a node in a work array; the lane that is left over is idle */
#define EACH(i) for (int i = 0; i < B; i++)
#define ROWS int64_t rows, const int32_t *order, const int64_t *starts, const int32_t *columns
#define CLUSTERS int64_t clusters, const int32_t *firsts, const int64_t *inner, const int64_t *offsets
#define INLINE static inline __attribute__((always_inline))

typedef double Node __attribute__((vector_size(8 * WIDTH), aligned(8)));
typedef float Singles __attribute__((vector_size(4 * WIDTH), aligned(4)));
typedef double Block[B][B];
typedef float Rounded[B][B];

/* These may read one number past their end, which only ever reaches the idle lane. */
#define DOUBLES(numbers) (*(const Node *)(numbers))
#if B == 3 && defined __AVX__ /* GCC would convert the two halves apart */
#include <immintrin.h>
#define SINGLES(numbers) _mm256_cvtps_pd(_mm_loadu_ps(numbers))
#else
#define SINGLES(numbers) __builtin_convertvector(*(const Singles *)(numbers), Node)
#endif

#define AHEAD 4096 /* bytes of the matrix that are asked for before they are needed */
#define PREFETCH(address, bytes) __builtin_prefetch((const char *)(address) + (bytes))

INLINE double sum(Node lanes) {
  double total = 0;
  EACH(i) total += lanes[i];
  return total;
}

/* `product` = A `given`, with the rows from `first` on. */
void multiply(ROWS, int64_t first, const Block *blocks, const double (*given)[B],
              double (*product)[B], Node *restrict x, Node *restrict r) {
  for (int64_t i = 0; i < rows; i++) {
    Node own = {0}, sums[B] = {0};
    EACH(c) own[c] = given[order[i]][c];
    x[i] = own;
    for (int64_t k = starts[i]; i >= first && k < starts[i + 1]; k++) {
      Node transposed = r[columns[k]];
      PREFETCH(blocks[k], AHEAD);
      EACH(c) sums[c] += DOUBLES(blocks[k][c]) * x[columns[k]];
      EACH(c) transposed += DOUBLES(blocks[k][c]) * own[c];
      r[columns[k]] = transposed;
    }
    EACH(c) own[c] = sum(sums[c]);
    r[i] = own; /* this drops the diagonal block's second, transposed term */
  }
  for (int64_t i = 0; i < rows; i++) EACH(c) product[order[i]][c] = r[i][c];
}

/* The sweeps wait on memory, so they have a copy of the matrix in single precision. It is scaled
   to a unit diagonal, which keeps it within range. Vectors stay double, so a sweep is linear. */
#define SMOOTHER ROWS, CLUSTERS, double *scale, Rounded *blocks, float *factors

/* Solve the rows of one cluster. `r` holds their right-hand side less all later clusters' terms.
   The flags say whether x is not all zero, and which of this cluster's terms the earlier ones'
   `r` must then lose. The cluster's inverse is FᵀF, for the lower triangular `factor` F. */
enum { GATHER = 1, SCATTER_VALUE = 2, SCATTER_CHANGE = 4 };
INLINE void relax(int64_t first, int size, int flags, const int64_t *starts, const int32_t *columns,
                  const int64_t *inner, const Rounded *blocks, const Rounded *factor,
                  Node *restrict x, Node *restrict r) {
  Node rest[MOST], value[MOST];
  int ahead = flags & SCATTER_VALUE ? -AHEAD : AHEAD; /* those are the backward sweeps */
  for (int n = 0; n < size; n++) {
    Node sums[B] = {0}, own = r[first + n];
    if (flags & GATHER) {
      for (int64_t k = starts[first + n]; k < inner[first + n]; k++) {
        PREFETCH(blocks[k], ahead);
        EACH(c) sums[c] += SINGLES(blocks[k][c]) * x[columns[k]];
      }
      Node gathered = {0};
      EACH(c) gathered[c] = sum(sums[c]), sums[c] = (Node){0};
      own -= gathered;
    }
    rest[n] = own, value[n] = (Node){0};
    for (int m = 0; m <= n; m++) EACH(c) sums[c] += SINGLES(factor[m][c]) * rest[m];
    for (int m = 0; m <= n; m++) EACH(c) value[m] += SINGLES(factor[m][c]) * sum(sums[c]);
    factor += n + 1;
  }
  for (int n = 0; n < size; n++) {
    Node scattered = flags & SCATTER_CHANGE ? value[n] - x[first + n] : value[n];
    x[first + n] = value[n];
    if (flags & SCATTER_CHANGE) r[first + n] = (Node){0};
    if (flags & (SCATTER_VALUE | SCATTER_CHANGE))
      for (int64_t k = starts[first + n]; k < inner[first + n]; k++) {
        Node transposed = {0};
        if (!(flags & GATHER)) PREFETCH(blocks[k], ahead);
        EACH(c) transposed += SINGLES(blocks[k][c]) * scattered[c];
        r[columns[k]] -= transposed;
      }
  }
}

/* Single nodes get code of their own. */
#define RELAX(size, flags) \
  relax(firsts[c], size, flags, starts, columns, inner, blocks, (Rounded *)factors + offsets[c], x, r)
#define CLUSTER(flags) \
  (firsts[c + 1] - firsts[c] == 1 ? RELAX(1, flags) : RELAX(firsts[c + 1] - firsts[c], flags))
#define COPY_IN(work, vector, factor) \
  for (int64_t i = 0; i < rows; i++) { Node v = {0}; EACH(c) v[c] = vector[order[i]][c]; work[i] = v * (factor); }
#define COPY_OUT(vector, work, factor) \
  for (int64_t i = 0; i < rows; i++) { Node v = work[i] * (factor); EACH(c) vector[order[i]][c] = v[c]; }

/* A backward and a forward sweep from zero, and the residual that they leave. */
void presmooth(SMOOTHER, const double (*right)[B], double (*solution)[B], double (*residual)[B],
               Node *x, Node *r) {
  COPY_IN(r, right, scale[i])
  for (int64_t c = clusters - 1; c >= 0; c--) CLUSTER(SCATTER_VALUE);
  for (int64_t c = 0; c < clusters; c++) CLUSTER(GATHER | SCATTER_CHANGE);
  COPY_OUT(solution, x, scale[i])
  COPY_OUT(residual, r, 1 / scale[i])
}

/* The same two sweeps on any `solution`. */
void postsmooth(SMOOTHER, const double (*right)[B], double (*solution)[B], Node *x, Node *r) {
  COPY_IN(r, right, scale[i])
  COPY_IN(x, solution, 1 / scale[i])
  for (int64_t c = clusters - 1; c >= 0; c--) CLUSTER(GATHER | SCATTER_VALUE);
  for (int64_t c = 0; c < clusters; c++) CLUSTER(GATHER);
  COPY_OUT(solution, x, scale[i])
}

/* Make the sweeps' copy of the matrix `exact`, with `damping` added to its nodes' diagonal. Each
   cluster's matrix is LLᵀ by Cholesky's method, and its factor is F = L⁻¹. */
void prepare(SMOOTHER, const Block *exact, const double *damping) {
  double a[MOST * B][MOST * B], f[MOST * B][MOST * B];
  for (int64_t c = 0; c < clusters; c++) {
    int size = B * (firsts[c + 1] - firsts[c]);
    for (int64_t row = firsts[c], m = 0; row < firsts[c + 1]; row++, m += B) {
      double trace = 0;
      EACH(i) trace += exact[starts[row + 1] - 1][i][i];
      scale[row] = 1 / sqrt(trace);
      EACH(i) memset(a[m + i], 0, (m + B) * sizeof(double));
      for (int64_t k = starts[row]; k < starts[row + 1]; k++) {
        double both = scale[row] * scale[columns[k]];
        int n = B * (columns[k] - firsts[c]);
        if (k < inner[row]) EACH(i) EACH(j) blocks[k][i][j] = both * exact[k][i][j];
        else EACH(i) EACH(j) a[m + i][n + j] = both * exact[k][i][j];
      }
      EACH(i) a[m + i][m + i] += damping[order[row]] / trace;
    }
    for (int i = 0; i < size; i++) { /* row i of L replaces that of a */
      for (int j = 0; j <= i; j++) {
        double rest = a[i][j];
        for (int k = 0; k < j; k++) rest -= a[i][k] * a[j][k];
        if (j < i) a[i][j] = rest * f[j][j];
        else f[i][i] = 1 / sqrt(fabs(rest));
      }
      for (int j = 0; j < i; j++) f[i][j] = 0;
      for (int k = 0; k < i; k++) for (int j = 0; j <= k; j++) f[i][j] -= f[i][i] * a[i][k] * f[k][j];
    }
    float *next = factors + B * B * offsets[c];
    for (int n = 0; n < size; n += B) for (int m = 0; m <= n; m += B)
      EACH(i) EACH(j) *next++ = m + j <= n + i ? f[n + i][m + j] : 0;
  }
}

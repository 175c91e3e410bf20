/* Kernels for a symmetric matrix of B×B blocks, of which the diagonal and the part below it are
   stored. Each pass reads that half once: a block acts on its row, and transposed on its column. */

#include <stdint.h>

#define EACH(i) for (int i = 0; i < B; i++)
#define ROW(k, i) for (int64_t k = starts[i]; k < starts[i + 1]; k++)
#define MATRIX int64_t rows, const int64_t *starts, const int32_t *columns, const Block *lower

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
void multiply(MATRIX, const Block *diagonal, const Node *restrict x, Node *restrict y) {
  for (int64_t i = 0; i < rows; i++) {
    Node sum = {0};
    add(1, diagonal[i], x[i], sum);
    ROW(k, i) {
      add(1, lower[k], x[columns[k]], sum);
      add_transposed(1, lower[k], x[i], y[columns[k]]);
    }
    EACH(c) y[i][c] += sum[c];
  }
}

/* A backward and a forward Gauss–Seidel sweep on x. `r` comes as the right-hand side b and leaves
   as b - A x. `inverse` holds the inverses of the diagonal blocks. */
void smooth(MATRIX, const Block *inverse, Node *restrict x, Node *restrict r) {
  for (int64_t i = rows - 1; i >= 0; i--) { /* r becomes b - U x */
    Node rest, value = {0};
    EACH(c) rest[c] = r[i][c];
    ROW(k, i) add(-1, lower[k], x[columns[k]], rest);
    add(1, inverse[i], rest, value);
    EACH(c) x[i][c] = value[c];
    ROW(k, i) add_transposed(-1, lower[k], value, r[columns[k]]);
  }
  for (int64_t i = 0; i < rows; i++) { /* row i is solved; only later changes unsettle it */
    Node rest, change;
    EACH(c) rest[c] = r[i][c], change[c] = -x[i][c], r[i][c] = 0;
    ROW(k, i) add(-1, lower[k], x[columns[k]], rest);
    add(1, inverse[i], rest, change);
    EACH(c) x[i][c] += change[c];
    ROW(k, i) add_transposed(-1, lower[k], change, r[columns[k]]);
  }
}

/* Gauss–Jordan elimination in place, which a definite block needs no pivoting for. */
void invert(int64_t rows, Block *a) {
  for (int64_t n = 0; n < rows; n++) EACH(p) {
    double pivot = 1 / a[n][p][p];
    a[n][p][p] = 1;
    EACH(j) a[n][p][j] *= pivot;
    EACH(i) if (i != p) {
      double factor = a[n][i][p];
      a[n][i][p] = 0;
      EACH(j) a[n][i][j] -= factor * a[n][p][j];
    }
  }
}

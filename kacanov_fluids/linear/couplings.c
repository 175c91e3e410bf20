/* Find and join the strongly coupled nodes of a matrix, stored as gauss_seidel.c describes. */

#include <math.h>
#include <stdint.h>

static inline double squared_norm(const double block[B * B]) {
  double sum = 0;
  for (int k = 0; k < B * B; k++) sum += block[k] * block[k];
  return sum;
}

/* For each block off the diagonal, (‖Aᵢⱼ‖² / ‖Aᵢᵢ‖‖Aⱼⱼ‖) in Frobenius norms; 0 on the diagonal. */
void squared_strengths(int64_t rows, const int64_t *starts, const int32_t *columns,
                       const double (*blocks)[B * B], double *scale, float *squares) {
  for (int64_t i = 0; i < rows; i++) {
    int64_t diagonal = starts[i + 1] - 1;
    scale[i] = 1 / sqrt(squared_norm(blocks[diagonal]));
    for (int64_t k = starts[i]; k < diagonal; k++)
      squares[k] = squared_norm(blocks[k]) * scale[i] * scale[columns[k]];
    squares[diagonal] = 0;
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

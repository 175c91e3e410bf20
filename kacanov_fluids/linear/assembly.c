/* Add a UFL form's element matrices straight into rows of R×C blocks. */

#include <stdint.h>
#include <string.h>

typedef double Block[R][C];
#define ENTRY(a, i, b, j) element[((a * R + i) * n + b) * C + j]
/* The signature of FFCx's kernels. */
typedef void Kernel(double *element, const double *coefficients, const double *constants,
                    const double *x, const int *entity, const uint8_t *permutation, void *data);

/* A cell has `corners` nodes of the mesh, `m` test functions and `n` trial functions. Test function
   i has the row `row_of[i]`, and takes the trial functions j with 0 ≤ `place_of[j]` ≤ that row. */
void assemble(int64_t cells, Kernel *kernel, int64_t width, const double *coefficients,
              int64_t corners, const int32_t *mesh_nodes, const double *x,
              int64_t m, const int32_t *tests, const int32_t *row_of,
              int64_t n, const int32_t *trials, const int32_t *place_of,
              const int64_t *starts, const int32_t *columns, Block *blocks, double *element) {
  double own_x[corners][3];
  for (int64_t cell = 0; cell < cells; cell++, tests += m, trials += n) {
    for (int k = 0; k < corners; k++) memcpy(own_x[k], x + 3 * (int64_t)*mesh_nodes++, 24);
    memset(element, 0, m * n * sizeof(Block));
    kernel(element, coefficients + cell * width, 0, own_x[0], 0, 0, 0);
    for (int a = 0; a < m; a++) {
      int32_t row = row_of[tests[a]];
      for (int b = 0; b < n; b++) {
        if (place_of[trials[b]] < 0 || place_of[trials[b]] > row) continue;
        int64_t k = starts[row];
        while (columns[k] != trials[b]) k++;
        for (int i = 0; i < R; i++)
          for (int j = 0; j < C; j++) /* a symmetric form has only the components j ≤ i */
            blocks[k][i][j] += j <= i ? ENTRY(a, i, b, j) : ENTRY(b, j, a, i);
      }
    }
  }
}

/* Run an FFCx kernel over all cells, and add up what it gives.

   `kernel` stands before this text, with each of its numbers widened to the LANES of a vector, so
   one call does so many cells. A cell has CORNERS nodes of the mesh, M test functions of R
   components each, and N trial or coefficient functions of C components. The kernel of a SYMMETRIC
   form has only the components j ≤ i. */

#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
#define CELLS int64_t cells, const int32_t (*mesh_nodes)[CORNERS], const double (*x)[3]

/* The last cell fills any lanes that are left over. */
static inline int64_t cell_in(int lane, int64_t first, int64_t cells) {
  return first + lane < cells ? first + lane : cells - 1;
}

static void run(CELLS, int64_t first, const Lanes *coefficients, Lanes *element, int64_t size) {
  Lanes corners[CORNERS][3];
  EACH_LANE for (int k = 0; k < CORNERS; k++) for (int i = 0; i < 3; i++)
    corners[k][i][lane] = x[mesh_nodes[cell_in(lane, first, cells)][k]][i];
  memset(element, 0, size * sizeof(Lanes));
  kernel(element, coefficients, 0, corners[0], 0, 0, 0);
}

/* For a linear form or an expression: `to` += the kernel of `from`. Either has a row for each node
   of a space, or, if its table of each cell's nodes is null, M or N rows for each cell in turn. */
void apply(CELLS, const int32_t (*sources)[N], const double (*from)[C],
           const int32_t (*targets)[M], double (*to)[R], Lanes (*given)[C], Lanes (*element)[R]) {
  for (int64_t first = 0; first < cells; first += LANES) {
    EACH_LANE {
      int64_t cell = cell_in(lane, first, cells);
      for (int b = 0; b < N; b++) for (int j = 0; j < C; j++)
        given[b][j][lane] = from[sources ? sources[cell][b] : cell * N + b][j];
    }
    run(cells, mesh_nodes, x, first, given[0], element[0], M * R);
    for (int64_t lane = 0, cell = first; lane < LANES && cell < cells; lane++, cell++)
      for (int a = 0; a < M; a++) for (int i = 0; i < R; i++)
        to[targets ? targets[cell][a] : cell * M + a][i] += element[a][i][lane];
  }
}

/* For a bilinear form: add into rows of R×C blocks. Test function i has the row `row_of[i]`, and
   takes the trial functions j with 0 ≤ `column_of[j]` ≤ that row. `slot` has room for each column. */
void assemble(CELLS, int64_t width, const double *coefficients,
              const int32_t (*tests)[M], const int32_t *row_of,
              const int32_t (*trials)[N], const int32_t *column_of,
              const int64_t *starts, const int32_t *columns, double (*blocks)[R][C],
              int32_t *slot, Lanes *given, Lanes (*element)[R][N][C]) {
  for (int64_t first = 0; first < cells; first += LANES) {
    EACH_LANE for (int k = 0; k < width; k++)
      given[k][lane] = coefficients[cell_in(lane, first, cells) * width + k];
    run(cells, mesh_nodes, x, first, given, element[0][0][0], (int64_t)M * R * N * C);
    for (int64_t lane = 0, cell = first; lane < LANES && cell < cells; lane++, cell++) {
      int32_t column[N], taken[N];
      for (int b = 0; b < N; b++) column[b] = column_of[trials[cell][b]];
      for (int a = 0; a < M; a++) {
        int32_t row = row_of[tests[cell][a]], count = 0;
        if (row < 0) continue;
        for (int b = 0; b < N; b++) taken[count] = b, count += (uint32_t)column[b] <= (uint32_t)row;
        for (int64_t k = starts[row]; k < starts[row + 1]; k++) slot[columns[k]] = k - starts[row];
        for (int t = 0; t < count; t++) {
          int b = taken[t];
          double(*block)[C] = blocks[starts[row] + slot[column[b]]];
          for (int i = 0; i < R; i++)
            for (int j = 0; j < C; j++)
              block[i][j] += (SYMMETRIC && j > i ? element[b][j][a][i] : element[a][i][b][j])[lane];
        }
      }
    }
  }
}

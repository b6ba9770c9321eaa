// Costs and weights up a pyramid, and labels and the narrow band down it, as in solvers/cpu/levels.py.
// Costs have a row for each node. Times `scale`, they are in units of the smoothness.

// Each node's cheapest cost, and the excess `slope * degree + margin` at which a label is dropped. Total: the former.
extern "C" __global__ void reduce_level(
    const float* costs, const float* weights, int depth, int height, int width, int n_directions, int n_labels,
    float slope, float margin, float* cheapest, float* limits, double* totals)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    double sum = 0.0;
    FOR_EACH(node, grid.size()) {
        float least = costs[node * n_labels], degree = 0.0f;
        for (int label = 1; label < n_labels; ++label) least = fminf(least, costs[node * n_labels + label]);
        for (int slot = 0; slot < 2 * n_directions; ++slot) degree += Link(grid, weights, node, slot).weight;
        cheapest[node] = least;
        limits[node] = slope * degree + margin;
        sum += least;
    }
    totals[THREAD] = sum;
}

// sums[block][k] = sum over the block's nodes of min(scale (costs[k] - cheapest), limit)
extern "C" __global__ void coarsen_costs(
    const float* costs, const float* cheapest, const float* limits, int depth, int height, int width, int n_labels,
    float scale, int block_depth, int block_height, int block_width, float* sums)
{
    const Box fine = {{depth, height, width}}, block = {{block_depth, block_height, block_width}};
    const Box coarse = fine.in_blocks(block.sides);
    FOR_EACH(item, coarse.size() * n_labels) {
        const Place corner = coarse.place(item / n_labels) * block.sides;
        const int label = (int)(item % n_labels);
        float sum = 0.0f;
        for (int child = 0; child < block.size(); ++child) {
            if (!fine.holds(corner + block.place(child))) continue;
            const index_t node = fine.index(corner + block.place(child));
            sum += fminf((costs[node * n_labels + label] - cheapest[node]) * scale, limits[node]);
        }
        sums[item] = sum;
    }
}

// A block's weight in a direction is `shares` of the weights that leave it, each no more than the one before it inside.
extern "C" __global__ void coarsen_weights(
    const float* weights, int depth, int height, int width, int n_directions,
    int block_depth, int block_height, int block_width, const float* shares, float* lengths)
{
    const Grid fine = {{{depth, height, width}}, n_directions};
    const Box block = {{block_depth, block_height, block_width}}, coarse = fine.in_blocks(block.sides);
    FOR_EACH(item, n_directions * coarse.size()) {
        const int direction = (int)(item / coarse.size());
        const Place parent = coarse.place(item % coarse.size()), step = fine.offset(direction);
        float sum = 0.0f;
        for (int child = 0; child < block.size(); ++child) {
            const Place within = block.place(child), at = parent * block.sides + within;
            if (!fine.holds(at) || block.holds(within + step)) continue;
            const float after = Link(fine, weights, fine.index(at), 2 * direction).weight;
            const float before = Link(fine, weights, fine.index(at), 2 * direction + 1).weight;
            sum += block.holds(within - step) && before > 0.0f ? fminf(before, after) : after;
        }
        lengths[item] = coarse.holds(parent + step) ? sum * shares[direction] : 0.0f;
    }
}

// Each node takes its block's label, or its cheapest where that is dropped.
extern "C" __global__ void inherit_labels(
    const float* costs, const float* cheapest, const float* limits, int n_labels, float scale,
    int depth, int height, int width, int block_depth, int block_height, int block_width, const int* coarse, int* labels)
{
    const Box grid = {{depth, height, width}};
    const Place block = {block_depth, block_height, block_width};
    FOR_EACH(node, grid.size()) {
        int label = coarse[grid.in_blocks(block).index(grid.place(node) / block)];
        if ((costs[node * n_labels + label] - cheapest[node]) * scale >= limits[node]) {
            for (label = 0; costs[node * n_labels + label] > cheapest[node]; ++label) {}
        }
        labels[node] = label;
    }
}

// A tile is doubtful if it lies on a boundary, or if one of its pixels, or all together, pay much for their labels.
extern "C" __global__ void mark_doubtful(
    const float* costs, const float* cheapest, int n_labels, float scale,
    const float* weights, int depth, int height, int width, int n_directions,
    int tile_depth, int tile_height, int tile_width, const int* labels, float pixel_share, float tile_share,
    unsigned char* doubtful)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    const Box tile = {{tile_depth, tile_height, tile_width}}, tiles = grid.in_blocks(tile.sides);
    FOR_EACH(item, tiles.size()) {
        bool found = false;
        float paid = 0.0f, around = 0.0f;
        for (int pixel = 0; pixel < tile.size() && !found; ++pixel) {
            const Place at = tiles.place(item) * tile.sides + tile.place(pixel);
            if (!grid.holds(at)) continue;
            const index_t node = grid.index(at);
            const int own = labels[node];
            float degree = 0.0f;
            for (int slot = 0; slot < 2 * n_directions; ++slot) {
                const Link link(grid, weights, node, slot);
                degree += link.weight;
                found = found || (slot % 2 == 0 && link.weight > 0.0f && labels[link.other] != own);
            }
            const float excess = (costs[node * n_labels + own] - cheapest[node]) * scale;
            found = found || excess > pixel_share * degree;
            paid += excess;
            around += degree;
        }
        doubtful[item] = found || paid > tile_share * around;
    }
}

// The narrow band: the pixels of doubtful tiles, and of the tiles beside them.
extern "C" __global__ void mark_band(
    const unsigned char* doubtful, int depth, int height, int width,
    int tile_depth, int tile_height, int tile_width, unsigned char* active)
{
    const Box grid = {{depth, height, width}}, tile = {{tile_depth, tile_height, tile_width}};
    const Box tiles = grid.in_blocks(tile.sides), around = {{3, 3, 3}};
    FOR_EACH(item, tiles.size()) {
        bool found = false;
        for (int step = 0; step < around.size() && !found; ++step) {
            const Place other = tiles.place(item) + around.place(step) - Place{1, 1, 1};
            found = tiles.holds(other) && doubtful[tiles.index(other)];
        }
        for (int pixel = 0; pixel < tile.size(); ++pixel) {
            const Place at = tiles.place(item) * tile.sides + tile.place(pixel);
            if (grid.holds(at)) active[grid.index(at)] = found;
        }
    }
}

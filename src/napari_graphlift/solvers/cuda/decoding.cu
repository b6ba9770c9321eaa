// Labels from the dual of dual.cu, and what they cost.

// Proposes labels, tile by tile and in raster order within each. A node weighs its belief, and the slack
// w V(k, l_j) - message(k) of each edge to a neighbour whose label l_j is chosen. The other neighbours count with their
// `hints`: by `inertia` within the tile, and by `trust` beyond it.
extern "C" __global__ void propose_labels(
    stored* beliefs, stored* messages, const float* weights, int depth, int height, int width, int n_directions,
    int n_chunks, int n_sides, float unit, const float* table, int n_columns, int n_labels, const unsigned char* active,
    int tile_depth, int tile_height, int tile_width, int shift, int backward, float trust, float inertia,
    const int* hints, const int* labels, int* proposal, int* parents, index_t* prices)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    const Box tile = {{tile_depth, tile_height, tile_width}};
    const Place early = {shift % tile_depth, shift % tile_height, shift % tile_width};
    const Box tiles = grid.in_blocks(tile.sides, early);
    const Messages sent = {{messages, n_chunks}, n_sides == 1};
    const Jumps jumps = {table, n_columns};
    FOR_EACH(item, tiles.size()) {
        for (int pixel = 0; pixel < tile.size(); ++pixel) {
            const Place within = tile.place(backward ? tile.size() - 1 - pixel : pixel);
            const Place at = tiles.place(item) * tile.sides - early + within;
            if (!grid.holds(at)) continue;
            const index_t node = grid.index(at);
            const int old = labels[node];
            int best = old;
            float least = 3e38f;
            for (int chunk = 0; chunk < n_chunks && active[node]; ++chunk) {
                Chunk belief = Rows{beliefs, n_chunks}.load(node, chunk);
                float totals[LANES];
                FOR_LANES totals[lane] = belief[lane];
                for (int slot = 0; slot < 2 * n_directions; ++slot) {
                    const Link link(grid, weights, node, slot);
                    if (link.weight == 0.0f) continue;
                    const Place step = grid.offset(slot / 2);
                    const bool in_tile = tile.holds(slot % 2 ? within - step : within + step);
                    const bool is_chosen = in_tile && slot % 2 != backward;
                    const float share = !active[link.other] ? 0.0f : is_chosen ? 1.0f : in_tile ? inertia : trust;
                    if (share == 0.0f) continue;
                    const int beyond = is_chosen ? proposal[link.other] : hints[link.other];
                    Chunk message = sent.to(link.edge, slot % 2, chunk);
                    FOR_LANES {
                        const int label = chunk * LANES + lane;
                        if (label < n_labels) totals[lane] += share * (link.weight * unit * jumps(beyond, label) - message[lane]);
                    }
                }
                FOR_LANES {
                    const int label = chunk * LANES + lane;
                    if (label < n_labels && (totals[lane] < least || (totals[lane] == least && label == old))) {
                        least = totals[lane];
                        best = label;
                    }
                }
            }
            proposal[node] = best;
            if (best != old) {
                parents[node] = (int)node;
                prices[node] = 0;
            }
        }
    }
}

// Totals: the energy; the bound; and the gap between them, as the slack at the active nodes and their edges.
// With `exact`, the bound is for the costs as they were given, and not as they were rounded.
extern "C" __global__ void score_level(
    stored* beliefs, stored* messages, const float* weights, int depth, int height, int width, int n_directions,
    int n_chunks, int n_sides, float unit, const float* table, int n_columns,
    const float* costs, const float* cheapest, const float* limits, int n_labels, float scale,
    const unsigned char* active, int exact, const int* labels, double* totals)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    const Messages sent = {{messages, n_chunks}, n_sides == 1};
    const Jumps jumps = {table, n_columns};
    double energy = 0.0, bound = 0.0, gap = 0.0;
    FOR_EACH(node, grid.size()) {
        const int own = labels[node];
        const bool is_active = active[node];
        const float least = cheapest[node], limit = exact ? limits[node] : 0.0f;
        float low = is_active ? 3e38f : 0.0f, paid = 0.0f, price = 0.0f, slack = 0.0f;
        for (int chunk = 0; is_active && chunk < n_chunks; ++chunk) {
            Chunk belief = Rows{beliefs, n_chunks}.load(node, chunk);
            FOR_LANES {
                const int label = chunk * LANES + lane;
                if (label >= n_labels) continue;
                const float cost = exact ? fminf((costs[node * n_labels + label] - least) * scale, limit) * unit : 0.0f;
                const float value = belief[lane] + (cost - rounded(cost));
                low = fminf(low, value);
                paid = label == own ? value : paid;
            }
        }
        for (int slot = 0; slot < 2 * n_directions; slot += 2) {
            const Link link(grid, weights, node, slot);
            if (link.weight == 0.0f) continue;
            const int beyond = labels[link.other];
            if (sent.is_potts && beyond == own) continue;
            const float jump = link.weight * jumps(own, beyond);
            price += jump;
            if (is_active && active[link.other])
                slack += jump * unit - sent.at(link.edge, false, own) - sent.at(link.edge, true, beyond);
        }
        energy += ((double)costs[node * n_labels + own] - least) * scale + price;
        bound += low;
        gap += paid - low + slack;
    }
    totals[THREAD] = energy;
    totals[THREADS + THREAD] = bound / unit;
    totals[2 * THREADS + THREAD] = gap / unit;
}

// Dual ascent by passing messages along scanlines, all lines of one direction at once. dual.cu has the terms.

// The Potts step from node i to its neighbour j, with m the message to j and gamma = 5 / 8:
//     m' = min(gamma b_i + m - its minimum, w),   b_i -= m' - m,   b_j += m' - m
// It never lowers the bound. Backward, m is w - q.
struct PottsStep {
    number most;
    bool backward;

    __device__ number turned(number q) const { return backward ? most - q : q; }
    __device__ number offer(number belief, number q) const { return belief * 5 / 8 + turned(q); }

    __device__ number lowest(Chunk& own, Chunk& q, number low) const {
        FOR_LANES low = lesser(low, offer(own[lane], q[lane]));
        return low;
    }

    __device__ void pass_on(Chunk& own, Chunk& q, Chunk& next, number low) const {
        FOR_LANES {
            const number after = turned(lesser(offer(own[lane], q[lane]) - low, most));
            const number flow = backward ? q[lane] - after : after - q[lane];
            q[lane] = after;
            own[lane] -= flow;
            next[lane] += flow;
        }
    }
};

struct Step {
    index_t from, to, edge;
    bool backward;
};

// A thread's piece of a scanline: `length` nodes, `stride` apart. The pieces start `shift` nodes early, so that the
// edges between them, which rest, differ from one sweep to the next. A line runs on past the border, where w is 0.
struct Piece {
    index_t first, stride;
    int begin, end;  // its nodes within the grid

    static __device__ index_t count(index_t n_nodes, index_t stride, int length, int shift) {
        return (((n_nodes + stride - 1) / stride + shift + length - 1) / length) * stride;
    }

    __device__ Piece(index_t item, index_t n_nodes, index_t apart, int length, int shift) : stride(apart) {
        first = (item / stride * length - shift) * stride + item % stride;
        const index_t left = (n_nodes - first + stride - 1) / stride;
        begin = item < stride ? shift : 0;
        end = left < length ? (int)left : length;
    }

    // Along the piece and back again.
    __device__ int n_steps() const { return 2 * (end - begin - 1); }

    __device__ Step step(int index, int first_turn) const {
        const int each_way = end - begin - 1, returning = index >= each_way, done = index - returning * each_way;
        const bool backward = (first_turn + returning) % 2;
        const index_t edge = first + (backward ? end - 2 - done : begin + done) * stride;
        return {backward ? edge + stride : edge, backward ? edge : edge + stride, edge, backward};
    }
};

// One sweep each way, for rows of one chunk. A belief stays in registers from one step to the next.
// `messages` and `weights` are those of one direction.
extern "C" __global__ void sweep_short_rows(
    stored* beliefs, stored* messages, const float* weights, const unsigned char* active, index_t n_nodes, index_t stride,
    int length, int shift, int first_turn, float unit)
{
    const Rows nodes = {beliefs, 1}, edges = {messages, 1};
    FOR_EACH(item, Piece::count(n_nodes, stride, length, shift)) {
        const Piece piece(item, n_nodes, stride, length, shift);
        Chunk own = {};
        index_t held = -1;
        for (int index = 0; index < piece.n_steps(); ++index) {
            const auto [from, to, edge, backward] = piece.step(index, first_turn);
            const PottsStep potts = {capacity(weights[edge], unit), backward};
            if (!(active[from] & active[to] & (potts.most > 0))) continue;  // one wait for all three
            if (held != from) {
                if (held >= 0) nodes.store(held, 0, own);
                own = nodes.load(from, 0);
            }
            Chunk q = edges.load(edge, 0), next = nodes.load(to, 0);
            potts.pass_on(own, q, next, potts.lowest(own, q, HUGE_NUMBER));
            edges.store(edge, 0, q);
            nodes.store(from, 0, own);
            own = next;
            held = to;
        }
        if (held >= 0) nodes.store(held, 0, own);
    }
}

// The same for longer rows. A chunk whose labels are dropped at both ends of an edge is not read.
extern "C" __global__ void sweep_long_rows(
    stored* beliefs, stored* messages, const float* weights, const unsigned char* active, index_t n_nodes, index_t stride,
    int length, int shift, int first_turn, float unit, int n_chunks, const int* live)
{
    const Rows nodes = {beliefs, n_chunks}, edges = {messages, n_chunks};
    FOR_EACH(item, Piece::count(n_nodes, stride, length, shift)) {
        const Piece piece(item, n_nodes, stride, length, shift);
        for (int index = 0; index < piece.n_steps(); ++index) {
            const auto [from, to, edge, backward] = piece.step(index, first_turn);
            const PottsStep potts = {capacity(weights[edge], unit), backward};
            if (!(active[from] & active[to] & (potts.most > 0))) continue;  // one wait for all three
            const unsigned int alive = live[from] | live[to];
            number low = HUGE_NUMBER;
            for (int chunk = 0; chunk < n_chunks; ++chunk) {
                if (!(alive >> chunk % 32 & 1)) continue;
                Chunk own = nodes.load(from, chunk), q = edges.load(edge, chunk);
                low = potts.lowest(own, q, low);
            }
            for (int chunk = 0; chunk < n_chunks; ++chunk) {
                if (!(alive >> chunk % 32 & 1)) continue;
                Chunk own = nodes.load(from, chunk), q = edges.load(edge, chunk), next = nodes.load(to, chunk);
                potts.pass_on(own, q, next, low);
                edges.store(edge, chunk, q);
                nodes.store(from, chunk, own);
                nodes.store(to, chunk, next);
            }
        }
    }
}

// The step for any jumps. Node i lends gamma of its belief to the edge, j takes all that the edge can then give it, and
// i takes back the rest:
//     p -= gamma (b_i - min b_i),   q <- min_k w V(k, .) - p_k,   p <- min_l w V(., l) - q_l
extern "C" __global__ void sweep_jumps(
    float* beliefs, float* messages, const float* weights, const unsigned char* active, index_t n_nodes, index_t stride,
    int length, int shift, int first_turn, float unit, int n_chunks,
    const float* table, int n_labels, float cap)
{
    const int row = n_chunks * LANES;
    FOR_EACH(item, Piece::count(n_nodes, stride, length, shift)) {
        const Piece piece(item, n_nodes, stride, length, shift);
        for (int index = 0; index < piece.n_steps(); ++index) {
            const auto [from, to, edge, backward] = piece.step(index, first_turn);
            if (!active[from] || !active[to] || weights[edge] == 0.0f) continue;
            const Convolution convolve = {table, n_labels, weights[edge] * unit, cap};
            float *own = beliefs + from * row, *next = beliefs + to * row;
            float *p = messages + (2 * edge + backward) * row, *q = messages + (2 * edge + !backward) * row;
            for (int label = 0; label < n_labels; ++label) {
                const float belief = own[label];
                own[label] = belief - p[label];
                next[label] -= q[label];
                p[label] = belief * 0.625f - p[label];
            }
            convolve(p, q);
            for (int label = 0; label < n_labels; ++label) {
                next[label] += q[label];
                q[label] = -q[label];
            }
            const float low = convolve(q, p);
            for (int label = 0; label < n_labels; ++label) {
                q[label] = -q[label];
                p[label] += low;
                own[label] += p[label];
            }
        }
    }
}

// Stereo's steps on pixels, as in the depth folder. Costs are costs[y][x][sample]. A framed plane has a margin all
// round and SPARE more columns; an output plane has those columns too.

#define SPARE 16

// As in depth/polish.py and depth/aggregation.py, which give their meanings.
#define MARGIN 6
#define OUTLIER 1.25f
#define PER_COLOUR 0.8f
#define LEAST_ALIKE 0.3f
#define HALVINGS 9
#define STEEPEST 0.6f
#define COST_OFFSET 1e-3f

// The 5 x 5 census transform (Zabih and Woodfill, 1994): a code of the brighter neighbours, a mask of the like ones,
// and their count.
extern "C" __global__ void census(const float* framed, int height, int width, float unlike, float* out)
{
    const index_t pitch = width + 4 + SPARE, plane = (index_t)height * (width + SPARE);
    FOR_EACH(pixel, (index_t)height * width) {
        const index_t y = pixel / width, x = pixel % width;
        const float* patch = framed + y * pitch + x;
        const float centre = patch[2 * pitch + 2];
        float limit = 0.0f;
        for (int tap = 0; tap < 25; ++tap) limit += fabsf(patch[tap / 5 * pitch + tap % 5] - centre);
        int code = 0, mask = 0;
        for (int tap = 0; tap < 25; ++tap) {
            if (tap == 12) continue;
            const float step = patch[tap / 5 * pitch + tap % 5] - centre;
            code = 2 * code + (step > 1e-5f);
            mask = 2 * mask + (fabsf(step) < limit * unlike + 1e-5f);
        }
        float* own = out + y * (width + SPARE) + x;
        own[0] = (float)code;
        own[plane] = (float)mask;
        own[2 * plane] = (float)__popc(mask);
    }
}

// min(price * Hamming distance of the codes, of_census) + min(L1 distance of the two planes, of_rest)
extern "C" __global__ void match(
    const float* left, const float* right, int height, int width, int length, int low, int per_pixel, int count,
    float of_census, float of_rest, float out_of_view, float* costs)
{
    const int margin = (length - width * per_pixel) / 2;
    FOR_EACH(item, (index_t)height * width * count) {
        const index_t y = item / count / width, x = item / count % width;
        const index_t place = margin + (width - 1 - x + low) * per_pixel + item % count;
        const float *own = left + 5 * y * width + x, *other = right + 4 * y * length + place;
        float cost = out_of_view;
        if (place >= 0 && place < length && other[3 * length] > 0.0f) {
            const int bits = (__float_as_int(own[0]) ^ __float_as_int(other[0])) & __float_as_int(own[width]);
            const float rest = fabsf(own[3 * width] - other[length]) + fabsf(own[4 * width] - other[2 * length]);
            cost = fminf(__popc(bits) * own[2 * width], of_census) + fminf(rest, of_rest);
        }
        costs[item] = cost;
    }
}

// The recursive domain transform (Gastal and Oliveira, 2011), right and then left:
// J[x] = (1 - a[x]) costs[x] + a[x] J[x - 1], with a the feedback.
extern "C" __global__ void filter_across(float* costs, const float* feedback, int height, int width, int count)
{
    FOR_EACH(item, (index_t)height * count) {
        const float* link = feedback + item / count * width;
        float* line = costs + item / count * width * count + item % count;
        float carried = line[0];
        for (index_t x = 1; x < width; ++x) line[x * count] = carried += (1.0f - link[x]) * (line[x * count] - carried);
        for (index_t x = width - 1; x > 0; --x) {
            line[(x - 1) * count] = carried += (1.0f - link[x]) * (line[(x - 1) * count] - carried);
        }
    }
}

// The same filter, down and then up.
// A thread follows one sample down its column's shears and back. Where it leaves the range, it starts anew opposite.
extern "C" __global__ void filter_down(float* costs, const float* feedback, const int* shears, int height, int width, int count)
{
    FOR_EACH(item, (index_t)width * count) {
        const index_t x = item / count;
        int sample = (int)(item % count);
        float carried = costs[item];
        for (int step = 1; step < 2 * height - 1; ++step) {
            const bool down = step < height;
            const index_t y = down ? step : 2 * height - 2 - step, link = (y + !down) * width + x;
            const int moved = sample + (down ? shears[link] : -shears[link]);
            sample = (moved % count + count) % count;
            float* own = costs + (y * width + x) * count + sample;
            *own = carried = *own + (moved == sample ? feedback[link] : 0.0f) * (carried - *own);
        }
    }
}

// argmin_d costs[d] + prior_weight min(|d - prior|, prior_limit), moved to the tip of a V through three samples;
// the left-right check; and the margin to the best cost more than a pixel away.
extern "C" __global__ void pick_winners(
    const float* costs, const float* priors, int height, int width, int count, int low, int per_pixel,
    float prior_weight, float prior_limit, float* out)
{
    const index_t plane = (index_t)height * width;
    FOR_EACH(pixel, plane) {
        const float* own = costs + pixel * count;
        const int x = (int)(pixel % width);
        int best = 0, right_best = 0;
        float least = 3e38f, second = 2.0f;
        for (int sample = 0; sample < count; ++sample) {
            const float cost = own[sample] + prior_weight * fminf(fabsf(sample - priors[pixel]), prior_limit);
            if (cost < least) { least = cost; best = sample; }
        }
        least = 3e38f;
        for (int sample = 0; sample < count; ++sample) {
            if (sample < best - per_pixel || sample > best + per_pixel) second = fminf(second, own[sample] + COST_OFFSET);
            const int along = (sample - best) / per_pixel;  // to the pixel whose sample lands on the same place
            if ((sample - best) % per_pixel || x + along < 0 || x + along >= width) continue;
            const float cost = own[(index_t)along * count + sample]
                + prior_weight * fminf(fabsf(sample - priors[pixel + along]), prior_limit);
            if (cost < least) { least = cost; right_best = sample; }
        }
        const index_t landing = (index_t)(x - low) * per_pixel - best;
        float step = 0.0f;
        if (best > 0 && best < count - 1) {
            const float before = own[best - 1], after = own[best + 1];
            step = clamp(0.5f * (before - after) / fmaxf(fmaxf(before, after) - own[best], 1e-9f), -0.5f, 0.5f);
        }
        const bool in_view = landing >= 0 && landing <= (index_t)(width - 1) * per_pixel;
        out[pixel] = best + step;
        out[plane + pixel] = in_view && right_best >= best - per_pixel && right_best <= best + per_pixel;
        out[2 * plane + pixel] = fmaxf(second - own[best], 0.0f);
    }
}

struct Neighbours {
    const float *disparity, *votes, *red, *green, *blue;
    index_t centre, pitch;

    __device__ index_t at(int tap) const { return centre + (tap / 7 * 2 - MARGIN) * pitch + tap % 7 * 2 - MARGIN; }

    __device__ float weight_above(float level) const {
        float total = 0.0f;
        for (int tap = 0; tap < 49; ++tap) {
            const index_t i = at(tap);
            if (disparity[i] <= level) continue;
            const float unlike = fabsf(red[i] - red[centre]) + fabsf(green[i] - green[centre]) + fabsf(blue[i] - blue[centre]);
            float weight = fmaxf(1.0f - PER_COLOUR * unlike, LEAST_ALIKE);
            weight *= weight;
            weight *= weight;
            total += weight * weight * votes[i];
        }
        return total;
    }
};

// A pixel that is over OUTLIER from the weighted median of its like-coloured neighbours takes it, found by bisection.
extern "C" __global__ void weighted_median(
    const float* disparity, const float* votes, const float* red, const float* green, const float* blue,
    int height, int width, float* out)
{
    const index_t pitch = width + 2 * MARGIN + SPARE;
    FOR_EACH(pixel, (index_t)height * width) {
        const index_t y = pixel / width, x = pixel % width;
        const Neighbours around = {disparity, votes, red, green, blue, (y + MARGIN) * pitch + x + MARGIN, pitch};
        float own = disparity[around.centre], low = own, high = own;
        for (int tap = 0; tap < 49; ++tap) {
            low = fminf(low, disparity[around.at(tap)]);
            high = fmaxf(high, disparity[around.at(tap)]);
        }
        if (fmaxf(high - own, own - low) > OUTLIER) {
            const float half = 0.5f * around.weight_above(-3e38f);
            if (around.weight_above(own + OUTLIER) > half || around.weight_above(own - OUTLIER) < half) {
                for (int round = 0; round < HALVINGS; ++round) {
                    const float middle = 0.5f * (low + high);
                    if (around.weight_above(middle) > half) low = middle; else high = middle;
                }
                own = 0.5f * (low + high);
            }
        }
        out[y * (width + SPARE) + x] = own;
    }
}

// The mean of the midpoints of opposite neighbours, which keeps any plane. A pair whose midpoint is s from the pixel
// weighs max(1 - s^2, 0) times the lesser of its votes.
extern "C" __global__ void midpoint_filter(const float* disparity, const float* votes, int height, int width, float* out)
{
    const index_t pitch = width + 2 * MARGIN + SPARE;
    FOR_EACH(pixel, (index_t)height * width) {
        const index_t y = pixel / width, x = pixel % width, centre = (y + MARGIN) * pitch + x + MARGIN;
        float total = votes[centre], shifts = 0.0f;
        for (int tap = 25; tap < 49; ++tap) {
            const int dy = tap / 7 * 2 - MARGIN, dx = tap % 7 * 2 - MARGIN;
            const index_t apart = dy * pitch + dx;
            const float one = disparity[centre + apart], other = disparity[centre - apart];
            if (fabsf(one - other) >= 1.0f + STEEPEST * (fabsf((float)dx) + dy)) continue;
            const float shift = 0.5f * (one + other) - disparity[centre];
            const float weight = fmaxf(1.0f - shift * shift, 0.0f) * fminf(votes[centre + apart], votes[centre - apart]);
            shifts += weight * shift;
            total += weight;
        }
        out[y * (width + SPARE) + x] = disparity[centre] + shifts / total;
        out[(height + y) * (width + SPARE) + x] = total / 25.0f;
    }
}

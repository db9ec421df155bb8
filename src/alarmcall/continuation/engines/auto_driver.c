/* The user functions of one AUTO-07p executable that serves every model.
 *
 * The model is a shared library, named by ALARMCALL_MODEL, with evaluate(symbols, outputs).
 * The file "job" holds doubles, in the order in which load() takes them.
 *
 * AUTO's unknowns (u, PAR(1)) are the chart's y = origin + frame * (u, PAR(1)). The frame's last
 * column is the direction of departure, so a run can start anywhere, even at a fold.
 * PAR(2) is the distance to the chart's box, at which a run stops.
 *
 * For cycles the rows are rates of change, and each state has a form other than CHARTED. It is
 * then scale * y or scale * exp(y), and its row is turned into the rate of change of y.
 */
#include "auto_f2c.h"
#include <dlfcn.h>
#include <unistd.h>

static void (*evaluate)(const double *, double *);
static double *job, *symbols, *unknowns, *row_picks, *entry_picks, *row_weights;
static double *centre, *scale, *gain, *low, *high, *origin, *frame, *forms, *outputs, *y, *stretch;
static int dim;

enum { CHARTED, LINEAR, LOGARITHMIC, PER_CAPITA };

static double *take(int count) { return (job += count) - count; }

static void fail(const char *why) {
    fprintf(stderr, "%s\n", why);
    exit(3);
}

static void load(void) {
    void *library = dlopen(getenv("ALARMCALL_MODEL"), RTLD_NOW);
    if (!library || !(evaluate = dlsym(library, "evaluate"))) fail(dlerror());
    FILE *file = fopen("job", "rb");
    double head[5];
    if (!file || fread(head, sizeof(double), 5, file) != 5) fail("cannot read the job");
    size_t count = head[0];
    job = malloc(count * sizeof(double));
    if (!job || fread(job, sizeof(double), count, file) != count) fail("the job is cut short");
    fclose(file);
    alarm(head[4]); /* Ends a run whose caller was killed. */
    dim = head[1];
    symbols = take(head[2]);
    outputs = calloc(head[3], sizeof(double));
    y = calloc(dim, sizeof(double));
    stretch = calloc(dim, sizeof(double));
    unknowns = take(dim);
    row_picks = take(dim - 1);
    entry_picks = take((dim - 1) * dim);
    row_weights = take(dim - 1);
    centre = take(dim);
    scale = take(dim);
    gain = take(dim);
    low = take(dim);
    high = take(dim);
    origin = take(dim);
    frame = take(dim * dim);
    forms = take(dim);
}

static void place(const double *u, const double *par) {
    if (!evaluate) load();
    for (int i = 0; i < dim; i++) {
        y[i] = origin[i] + frame[i * dim + dim - 1] * par[0];
        for (int j = 0; j < dim - 1; j++) y[i] += frame[i * dim + j] * u[j];
    }
}

/* Where the model is undefined, a huge residual makes AUTO shorten its step. */
static double finite_or(double value, double instead) { return isfinite(value) ? value : instead; }

static int func(integer ndim, const doublereal *u, const integer *icp, const doublereal *par,
                integer ijac, doublereal *f, doublereal *dfdu, doublereal *dfdp) {
    place(u, par);
    for (int i = 0; i < dim; i++) {
        double *value = &symbols[(int)unknowns[i]];
        if (forms[i] == CHARTED) {
            *value = centre[i] + scale[i] * sinh(y[i] / gain[i]);
            stretch[i] = scale[i] / gain[i] * cosh(y[i] / gain[i]);
        } else if (forms[i] == LINEAR) {
            *value = scale[i] * y[i];
            stretch[i] = scale[i];
        } else {
            *value = stretch[i] = scale[i] * exp(fmin(fmax(y[i], -690), 690));
        }
    }
    evaluate(symbols, outputs);
    for (int i = 0; i < ndim; i++) {
        int divided = forms[i] == LINEAR || forms[i] == LOGARITHMIC;
        double weight = divided ? row_weights[i] / stretch[i] : row_weights[i];
        f[i] = finite_or(weight * outputs[(int)row_picks[i]], 1e6);
        for (int j = 0; j < ndim + ijac - 1 && ijac; j++) {
            double sum = 0;
            for (int k = 0; k < dim; k++)
                sum += outputs[(int)entry_picks[i * dim + k]] * stretch[k] * frame[k * dim + j];
            sum *= weight;
            if (forms[i] == LOGARITHMIC) sum -= f[i] * frame[i * dim + j];
            *(j < ndim ? &dfdu[i + j * ndim] : &dfdp[i]) = finite_or(sum, i == j);
        }
    }
    return 0;
}

static int pvls(integer ndim, const doublereal *u, doublereal *par) {
    place(u, par);
    par[1] = INFINITY;
    for (int i = 0; i < dim; i++) par[1] = fmin(par[1], fmin(y[i] - low[i], high[i] - y[i]));
    return 0;
}

/* The start comes from the constants file, and there are no boundary or integral conditions. */
static int stpnt() { return 0; }
static int bcnd() { return 0; }
static int icnd() { return 0; }
static int fopt() { return 0; }

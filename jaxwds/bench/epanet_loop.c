/* The speed baseline: solve many designs with EPANET 2.3 and print the seconds it took.
 *
 * usage: epanet_loop LIBRARY MODEL.inp DESIGNS cold|warm|day|fires|outages
 * DESIGNS holds doubles: the number of designs and of pipes, each pipe's link index, then a
 * diameter and a roughness for each pipe of each design. Diameter 0 closes the pipe.
 * A day runs for the model's duration, and reads the heads at every step.
 * For fires and outages it holds their number, then a node and a flow, or a link and 0, for each.
 * The clock starts when standard input closes, so that all cores start together.
 */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { NODE_COUNT = 0, DIAMETER = 0, ROUGHNESS = 2, INITIAL_STATUS = 4, HEAD = 10, STATUS = 11 };
enum { KEEP_FLOWS = 0, RESET_FLOWS = 10, FIRST_ERROR = 101, CANNOT_SOLVE = 110 };

static void *library;

static void fail(const char *what, int code) {
    fprintf(stderr, "%s (%d)\n", what, code);
    exit(1);
}

static void *symbol(const char *name) {
    void *address = dlsym(library, name);
    if (!address) fail(name, 0);
    return address;
}

static void check(int code) {
    if (code >= FIRST_ERROR && code != CANNOT_SOLVE) fail("EPANET error", code);
}

static double *read_doubles(FILE *file, size_t count) {
    double *values = malloc(count * sizeof *values);
    if (!values || fread(values, sizeof *values, count, file) != count) fail("short file", 0);
    return values;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static void wait_for_start(void) {
    puts("ready");
    fflush(stdout);
    getchar();
}

/* Each event starts from the flows of the last. */
static int run_events(void *project, FILE *file, int are_fires, double *heads) {
    int (*add_demand)(void *, int, double, const char *, const char *) = symbol("EN_adddemand");
    int (*count_demands)(void *, int, int *) = symbol("EN_getnumdemands");
    int (*delete_demand)(void *, int, int) = symbol("EN_deletedemand");
    int (*set_link)(void *, int, int, double) = symbol("EN_setlinkvalue");
    int (*initialise)(void *, int) = symbol("EN_initH");
    int (*solve)(void *, long *) = symbol("EN_runH");
    int (*get_nodes)(void *, int, double *) = symbol("EN_getnodevalues");
    size_t count = *read_doubles(file, 1);
    double *events = read_doubles(file, 2 * count);
    long time;
    check(initialise(project, RESET_FLOWS));
    wait_for_start();

    double began = now();
    for (size_t event = 0; event < count; event++) {
        int place = events[2 * event], category = 0;
        if (are_fires) {
            check(add_demand(project, place, events[2 * event + 1], "_one", ""));
            check(count_demands(project, place, &category));
        } else
            set_link(project, place, STATUS, 0); /* a check valve refuses, and stays as it is */
        check(solve(project, &time));
        check(get_nodes(project, HEAD, heads));
        if (are_fires) check(delete_demand(project, place, category));
        else set_link(project, place, STATUS, 1);
    }
    printf("%.9f %.9f\n", now() - began, heads[0]);
    return 0;
}

int main(int argc, char **argv) {
    if (argc != 5) fail("wrong arguments", argc);
    dlopen("libm.so.6", RTLD_NOW | RTLD_GLOBAL); /* the library uses it without linking it */
    if (!(library = dlopen(argv[1], RTLD_NOW))) fail(dlerror(), 0);
    int (*create)(void **) = symbol("EN_createproject");
    int (*open_model)(void *, const char *, const char *, const char *) = symbol("EN_open");
    int (*set_report)(void *, const char *) = symbol("EN_setreport");
    int (*get_count)(void *, int, int *) = symbol("EN_getcount");
    int (*open_solver)(void *) = symbol("EN_openH");
    int (*initialise)(void *, int) = symbol("EN_initH");
    int (*solve)(void *, long *) = symbol("EN_runH");
    int (*advance)(void *, long *) = symbol("EN_nextH");
    int (*set_link)(void *, int, int, double) = symbol("EN_setlinkvalue");
    int (*get_nodes)(void *, int, double *) = symbol("EN_getnodevalues");

    FILE *file = fopen(argv[3], "rb");
    if (!file) fail(argv[3], 0);
    void *project;
    int nodes, start = argv[4][0] == 'w' ? KEEP_FLOWS : RESET_FLOWS;
    check(create(&project));
    check(open_model(project, argv[2], "/dev/null", ""));
    check(set_report(project, "STATUS NO"));
    check(set_report(project, "MESSAGES NO"));
    check(get_count(project, NODE_COUNT, &nodes));
    check(open_solver(project));
    double *heads = malloc(nodes * sizeof *heads);
    if (argv[4][0] == 'f' || argv[4][0] == 'o')
        return run_events(project, file, argv[4][0] == 'f', heads);

    double *shape = read_doubles(file, 2);
    size_t designs = shape[0], pipes = shape[1];
    double *links = read_doubles(file, pipes);
    double *values = read_doubles(file, 2 * designs * pipes);
    wait_for_start();

    double began = now();
    for (size_t design = 0; design < designs; design++) {
        for (size_t pipe = 0; pipe < pipes; pipe++) { /* only what changed is set */
            double *size = values + 2 * (design * pipes + pipe);
            double *last = design ? size - 2 * pipes : NULL;
            int link = links[pipe], built = size[0] > 0;
            if (last ? built != (last[0] > 0) : !built)
                check(set_link(project, link, INITIAL_STATUS, built));
            if (built && (!last || size[1] != last[1]))
                check(set_link(project, link, ROUGHNESS, size[1]));
            if (built && (!last || size[0] != last[0]))
                check(set_link(project, link, DIAMETER, size[0]));
        }
        long time, step = 0;
        check(initialise(project, design ? start : RESET_FLOWS));
        do {
            check(solve(project, &time));
            check(get_nodes(project, HEAD, heads));
            if (argv[4][0] == 'd') check(advance(project, &step));
        } while (step > 0);
    }
    printf("%.9f %.9f\n", now() - began, heads[0]);
    return 0;
}

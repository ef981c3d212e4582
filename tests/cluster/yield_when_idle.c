/* Preloaded, this makes a waiting rank of MPICH give up its core.
 *
 * MPICH polls without a pause and has no setting against it. With more ranks than cores, every
 * message would then cost a whole time slice. Debian's MPICH polls through this function of UCX. */
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker) {
    static unsigned (*progress)(void *);
    if (!progress) progress = dlsym(dlopen("libucp.so.0", RTLD_LAZY), "ucp_worker_progress");
    unsigned events = progress(worker);
    if (!events) sched_yield();
    return events;
}

/* Counts the bytes that a process exchanges by MPI, whichever library asks for it.

   memory_per_rank.py compiles and preloads it. Each function adds to `exchanged` and then calls
   MPI's own, through the profiling interface. A message counts where it is sent, a gather to all
   or a scatter where it arrives, and a reduction or a broadcast once on every rank. */

#include <mpi.h>

long long exchanged;

static int rank_in(MPI_Comm comm) { int rank; PMPI_Comm_rank(comm, &rank); return rank; }
static int size_of(MPI_Comm comm) { int size; PMPI_Comm_size(comm, &size); return size; }

static long long bytes(long long count, MPI_Datatype type, MPI_Comm comm) {
    int size = 0;
    if (count && size_of(comm) > 1) PMPI_Type_size(type, &size);
    return count * size;
}

/* Persistent requests, which PETSc's scatters use, are counted each time they are started. */
#define MOST_REQUESTS 65536
static struct { MPI_Request request; long long bytes; } persistent[MOST_REQUESTS];
static int known;

static long long *bytes_of(MPI_Request request) {
    int n = 0;
    while (n < known && persistent[n].request != request) n++;
    if (n == MOST_REQUESTS) PMPI_Abort(MPI_COMM_WORLD, 1);
    if (n == known) persistent[known++].request = request;
    return &persistent[n].bytes;
}

int MPI_Start(MPI_Request *request) { exchanged += *bytes_of(*request); return PMPI_Start(request); }

int MPI_Startall(int count, MPI_Request requests[]) {
    for (int n = 0; n < count; n++) exchanged += *bytes_of(requests[n]);
    return PMPI_Startall(count, requests);
}

int MPI_Request_free(MPI_Request *request) {
    *bytes_of(*request) = 0;
    return PMPI_Request_free(request);
}

#define COUNTED(name, count, type, parameters, arguments) \
    int MPI_##name parameters { exchanged += bytes(count, type, c); return PMPI_##name arguments; }

#define SEND(name, N) COUNTED(name, n * (to != rank_in(c)), t, \
    (const void *b, N n, MPI_Datatype t, int to, int tag, MPI_Comm c), (b, n, t, to, tag, c))

#define ISEND(name, N) COUNTED(name, n * (to != rank_in(c)), t, \
    (const void *b, N n, MPI_Datatype t, int to, int tag, MPI_Comm c, MPI_Request *q), \
    (b, n, t, to, tag, c, q))

/* All of them for counts of type N and displacements of type D, under names that end in S. */
#define FUNCTIONS(S, N, D) \
    static long long others##S(const N counts[], MPI_Comm c) { \
        long long total = -counts[rank_in(c)]; \
        for (int rank = size_of(c); rank--;) total += counts[rank]; \
        return total; \
    } \
    int MPI_Send_init##S(const void *b, N n, MPI_Datatype t, int to, int tag, MPI_Comm c, \
                         MPI_Request *q) { \
        int status = PMPI_Send_init##S(b, n, t, to, tag, c, q); \
        *bytes_of(*q) = bytes(n * (to != rank_in(c)), t, c); \
        return status; \
    } \
    SEND(Send##S, N) SEND(Ssend##S, N) SEND(Rsend##S, N) ISEND(Isend##S, N) ISEND(Issend##S, N) \
    COUNTED(Sendrecv##S, n * (to != rank_in(c)), t, (const void *b, N n, MPI_Datatype t, int to, \
        int tag, void *r, N m, MPI_Datatype u, int from, int gat, MPI_Comm c, MPI_Status *s), \
        (b, n, t, to, tag, r, m, u, from, gat, c, s)) \
    COUNTED(Bcast##S, n, t, (void *b, N n, MPI_Datatype t, int root, MPI_Comm c), \
        (b, n, t, root, c)) \
    COUNTED(Reduce##S, n, t, (const void *b, void *r, N n, MPI_Datatype t, MPI_Op o, int root, \
        MPI_Comm c), (b, r, n, t, o, root, c)) \
    COUNTED(Allreduce##S, n, t, (const void *b, void *r, N n, MPI_Datatype t, MPI_Op o, \
        MPI_Comm c), (b, r, n, t, o, c)) \
    COUNTED(Gather##S, n * (root != rank_in(c)), t, (const void *b, N n, MPI_Datatype t, void *r, \
        N m, MPI_Datatype u, int root, MPI_Comm c), (b, n, t, r, m, u, root, c)) \
    COUNTED(Gatherv##S, n * (root != rank_in(c)), t, (const void *b, N n, MPI_Datatype t, void *r, \
        const N m[], const D at[], MPI_Datatype u, int root, MPI_Comm c), \
        (b, n, t, r, m, at, u, root, c)) \
    COUNTED(Scatterv##S, m * (root != rank_in(c)), u, (const void *b, const N n[], const D at[], \
        MPI_Datatype t, void *r, N m, MPI_Datatype u, int root, MPI_Comm c), \
        (b, n, at, t, r, m, u, root, c)) \
    COUNTED(Allgather##S, m * (size_of(c) - 1), u, (const void *b, N n, MPI_Datatype t, void *r, \
        N m, MPI_Datatype u, MPI_Comm c), (b, n, t, r, m, u, c)) \
    COUNTED(Allgatherv##S, others##S(m, c), u, (const void *b, N n, MPI_Datatype t, void *r, \
        const N m[], const D at[], MPI_Datatype u, MPI_Comm c), (b, n, t, r, m, at, u, c)) \
    COUNTED(Alltoall##S, m * (size_of(c) - 1), u, (const void *b, N n, MPI_Datatype t, void *r, \
        N m, MPI_Datatype u, MPI_Comm c), (b, n, t, r, m, u, c)) \
    COUNTED(Alltoallv##S, others##S(n, c), t, (const void *b, const N n[], const D from[], \
        MPI_Datatype t, void *r, const N m[], const D at[], MPI_Datatype u, MPI_Comm c), \
        (b, n, from, t, r, m, at, u, c))

FUNCTIONS(, int, int)
#if MPI_VERSION >= 4
FUNCTIONS(_c, MPI_Count, MPI_Aint)
#endif

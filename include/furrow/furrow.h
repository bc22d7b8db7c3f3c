#pragma once

/* The C API, for C99 and later. Each call is the one of the same name in furrow/drive.hpp, which
 * says more about it. Sizes are in blocks unless their names say bytes, and times in nanoseconds.
 *
 * A call that returns int gives FURROW_OK, the drive's status (above 0) or an error (below 0).
 * Unless it is FURROW_OK, furrow_last_error() says why. A null pointer is an error, except where
 * it is called optional.
 *
 * Structures only grow at their ends, so calls take their sizes: pass sizeof. Commands,
 * completions and events keep their sizes, and grow into their reserved fields. Leave those 0. */

/* NOLINTBEGIN(readability-identifier-naming) */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "furrow/export.h"

#ifdef __cplusplus
extern "C" {
#endif

enum {
  FURROW_OK = 0,
  FURROW_ERROR = -1,       /* Of no kind below, such as a file that cannot be opened */
  FURROW_USAGE_ERROR = -2, /* The request is wrong, whatever state the drive is in */
  FURROW_LINK_ERROR = -3,  /* The connection is down: see furrow_reconnect */
  FURROW_NO_MEMORY = -4,
  FURROW_NOTHING_YET = -5, /* No completion or event came within the patience */
  FURROW_CRASH_BUG = -6    /* A crash test has found a state that fails its check */
};

/* NVMe's Status Code Type in the high byte, and its Status Code in the low one. A drive may give
 * values that have no name here. */
enum {
  FURROW_STATUS_SUCCESS = 0x000,
  FURROW_STATUS_INVALID_OPCODE = 0x001,
  FURROW_STATUS_INVALID_FIELD = 0x002,
  FURROW_STATUS_DATA_TRANSFER_ERROR = 0x004,
  FURROW_STATUS_INTERNAL_ERROR = 0x006,
  FURROW_STATUS_ABORT_REQUESTED = 0x007,
  FURROW_STATUS_QUEUE_DELETED = 0x008,
  FURROW_STATUS_INVALID_NAMESPACE = 0x00b,
  FURROW_STATUS_COMMAND_SEQUENCE_ERROR = 0x00c,
  FURROW_STATUS_SGL_LENGTH_INVALID = 0x00f,
  FURROW_STATUS_WRITE_PROTECTED = 0x020,
  FURROW_STATUS_TRANSIENT_TRANSPORT_ERROR = 0x022,
  FURROW_STATUS_LBA_OUT_OF_RANGE = 0x080,
  FURROW_STATUS_CAPACITY_EXCEEDED = 0x081,
  FURROW_STATUS_NAMESPACE_NOT_READY = 0x082,
  FURROW_STATUS_INVALID_LOG_PAGE = 0x109,
  FURROW_STATUS_INVALID_FORMAT = 0x10a,
  FURROW_STATUS_FEATURE_NOT_SAVEABLE = 0x10d,
  FURROW_STATUS_FEATURE_NOT_CHANGEABLE = 0x10e,
  FURROW_STATUS_FEATURE_NOT_NAMESPACE_SPECIFIC = 0x10f,
  FURROW_STATUS_INVALID_PROTECTION = 0x181,
  FURROW_STATUS_SIZE_LIMIT_EXCEEDED = 0x183,
  FURROW_STATUS_INVALID_ZONE_OPERATION = 0x1b6,
  FURROW_STATUS_ZRWA_UNAVAILABLE = 0x1b7,
  FURROW_STATUS_ZONE_BOUNDARY_ERROR = 0x1b8,
  FURROW_STATUS_ZONE_FULL = 0x1b9,
  FURROW_STATUS_ZONE_READ_ONLY = 0x1ba,
  FURROW_STATUS_ZONE_OFFLINE = 0x1bb,
  FURROW_STATUS_ZONE_INVALID_WRITE = 0x1bc,
  FURROW_STATUS_TOO_MANY_ACTIVE_ZONES = 0x1bd,
  FURROW_STATUS_TOO_MANY_OPEN_ZONES = 0x1be,
  FURROW_STATUS_INVALID_ZONE_TRANSITION = 0x1bf,
  FURROW_STATUS_WRITE_FAULT = 0x280,
  FURROW_STATUS_UNRECOVERED_READ_ERROR = 0x281,
  FURROW_STATUS_GUARD_CHECK_ERROR = 0x282,
  FURROW_STATUS_APPLICATION_TAG_ERROR = 0x283,
  FURROW_STATUS_REFERENCE_TAG_ERROR = 0x284,
  FURROW_STATUS_COMPARE_FAILURE = 0x285,
  FURROW_STATUS_UNWRITTEN_BLOCK = 0x287,
  FURROW_STATUS_INJECT_NOT_ZONED = 0x7c0,
  FURROW_STATUS_INJECT_NO_SUCH_ZONE = 0x7c1,
  FURROW_STATUS_INJECT_ZONE_NOT_FULL = 0x7c2,
  FURROW_STATUS_INJECT_ZONE_NOT_ACTIVE = 0x7c3,
  FURROW_STATUS_INJECT_ZONE_ALREADY_FAILED = 0x7c4,
  FURROW_STATUS_INJECT_NOTHING_RECOMMENDED = 0x7c5,
  FURROW_STATUS_INJECT_NEEDS_EXCURSIONS = 0x7c6,
  FURROW_STATUS_INJECT_NEEDS_VARIABLE_CAPACITY = 0x7c7,
  FURROW_STATUS_INJECT_BAD_CAPACITY = 0x7c8,
  FURROW_STATUS_INJECT_BLOCK_UNWRITTEN = 0x7c9,
  FURROW_STATUS_INJECT_BLOCK_NOT_WRITABLE = 0x7ca,
  FURROW_STATUS_INJECT_TOO_MANY = 0x7cb
};

enum {
  FURROW_ZONE_EMPTY = 0x1,
  FURROW_ZONE_IMPLICITLY_OPENED = 0x2,
  FURROW_ZONE_EXPLICITLY_OPENED = 0x3,
  FURROW_ZONE_CLOSED = 0x4,
  FURROW_ZONE_READ_ONLY = 0xd,
  FURROW_ZONE_FULL = 0xe,
  FURROW_ZONE_OFFLINE = 0xf
};

enum {
  FURROW_FILTER_ALL = 0,
  FURROW_FILTER_EMPTY = 1,
  FURROW_FILTER_IMPLICITLY_OPENED = 2,
  FURROW_FILTER_EXPLICITLY_OPENED = 3,
  FURROW_FILTER_CLOSED = 4,
  FURROW_FILTER_FULL = 5,
  FURROW_FILTER_READ_ONLY = 6,
  FURROW_FILTER_OFFLINE = 7,
  FURROW_FILTER_ATTENTION = 9 /* With a recommendation, or finished by the controller */
};

enum {
  FURROW_ACTION_CLOSE = 1,
  FURROW_ACTION_FINISH = 2,
  FURROW_ACTION_OPEN = 3,
  FURROW_ACTION_RESET = 4,
  FURROW_ACTION_OFFLINE = 5
};

enum { FURROW_QUEUE_ADMIN = 0, FURROW_QUEUE_IO = 1 };
enum { FURROW_MISHAP_READ_ONLY = 1, FURROW_MISHAP_OFFLINE = 2, FURROW_MISHAP_EXCURSION = 3 };
enum { FURROW_KEEP_SOME = 0, FURROW_KEEP_NONE = 1, FURROW_KEEP_ALL = 2 };
enum { FURROW_CLOCK_SIMULATED = 0, FURROW_CLOCK_REAL = 1 };

/* For a `flags` argument, which is otherwise 0. Each call names the one that it takes. */
enum { FURROW_FUA = 1, FURROW_ZRWA = 2, FURROW_DURING_NEXT_SEND = 4 };

typedef struct furrow_drive furrow_drive;
typedef struct furrow_server furrow_server;

/* A field that is 0 has its default: furrow_options options = {.size = sizeof options}; */
typedef struct furrow_options {
  uint64_t size;        /* sizeof(furrow_options) */
  const char* host_nqn; /* "nqn.2026-12.dev.furrow:host" */
  int64_t timeout_ns;   /* 60 s */
  uint32_t nsid;        /* The first namespace */
  uint32_t queue_depth; /* 128 */
  uint32_t clock;       /* FURROW_CLOCK_SIMULATED */
  uint32_t timing;      /* Not 0: commands take as long as on the profile's flash */
} furrow_options;

/* DH-HMAC-CHAP, for a host or a server. Each file has one secret, as `nvme gen-dhchap-key` prints
 * it, and is read once, by the call that takes this. */
typedef struct furrow_authentication {
  uint64_t size;                      /* sizeof(furrow_authentication) */
  const char* secret_file;            /* What the host proves */
  const char* controller_secret_file; /* Optional: what the controller must prove */
  uint64_t min_dh_bits;               /* The smallest Diffie-Hellman group; 0 needs none */
} furrow_authentication;

typedef struct furrow_geometry {
  uint64_t blocks;
  uint32_t nsid;
  uint32_t block_bytes;
  uint32_t metadata_bytes; /* In a buffer, these follow each block's data */
  uint32_t max_transfer;

  bool zoned; /* If not, all that follows is 0 */
  bool read_across_zones;
  bool variable_capacity;
  bool excursions;
  uint32_t zones;
  uint64_t zone_size;
  uint32_t max_append;
  uint32_t max_open;   /* 0 for no limit */
  uint32_t max_active; /* 0 for no limit */
  uint32_t extension_bytes;

  uint64_t zrwa_count; /* 0 for a drive without ZRWA */
  uint32_t zrwa_size;
  uint32_t zrwa_granularity;
  bool explicit_flush;

  uint32_t reset_limits[4]; /* Seconds; 0 for none */
  uint32_t finish_limits[4];
  uint32_t reserved;
} furrow_geometry;

typedef struct furrow_zone {
  uint32_t index;
  uint32_t state; /* A FURROW_ZONE_ value */
  uint64_t start;
  uint64_t capacity;
  uint64_t write_pointer; /* Means nothing in a zone that is full or has failed */
  uint32_t time_limit;    /* Seconds from when the recommendation was made; 0 for no limit */
  bool has_zrwa;
  bool has_extension;
  bool finished_by_controller;
  bool finish_recommended;
  bool reset_recommended;
  uint8_t reserved[7];
} furrow_zone;

typedef struct furrow_statistics {
  uint64_t commands;
  uint64_t errors;
  uint64_t read_bytes;
  uint64_t written_bytes;
  uint64_t flash_bytes;
  uint64_t padding_bytes;
  uint64_t zrwa_saved_bytes;
} furrow_statistics;

typedef struct furrow_command {
  uint8_t opcode;
  uint32_t nsid;
  uint32_t cdw2, cdw3, cdw10, cdw11, cdw12, cdw13, cdw14, cdw15;
  uint64_t reserved[3];
} furrow_command;

typedef struct furrow_completion {
  uint64_t tag;
  uint64_t result; /* Dwords 0 and 1; for an append, its first block */
  int32_t status;
  uint32_t reserved[3];
} furrow_completion;

typedef struct furrow_event {
  uint8_t type;
  uint8_t information;
  uint8_t log_page;
  bool zones_changed; /* If so, furrow_changed_zones says which */
  uint32_t nsid;
  uint32_t reserved[2];
} furrow_event;

/* None of these three returns null. */

/* "0.1.0" */
FURROW_API const char* furrow_library_version(void);
/* Why this thread's latest call to fail did so. It lasts until another fails on this thread. */
FURROW_API const char* furrow_last_error(void);
/* Any return code in words: "Zone Is Full (1/B9h)". It lasts until this thread calls it again. */
FURROW_API const char* furrow_describe(int code);

/* Drives. `options` is optional. On failure the new handle is null. */

/* `settings` are the flags of `furrow create`, or "". */
FURROW_API int furrow_in_memory(const char* settings, const furrow_options* options,
                                furrow_drive** drive);
FURROW_API int furrow_create(const char* path, const char* settings, const furrow_options* options,
                             furrow_drive** drive);
/* An image's path, "tcp://HOST:PORT[/NQN]" or "/dev/ngXnY". */
FURROW_API int furrow_open(const char* target, const furrow_options* options, furrow_drive** drive);
/* A "tcp://" target that asks its hosts to authenticate. */
FURROW_API int furrow_open_authenticated(const char* target,
                                         const furrow_authentication* authentication,
                                         const furrow_options* options, furrow_drive** drive);
FURROW_API int furrow_connect(furrow_drive* drive, furrow_drive** another);
FURROW_API int furrow_reconnect(furrow_drive* drive);
/* Frees the handle, even if it fails. As with free, null is nothing to do. */
FURROW_API int furrow_close(furrow_drive* drive);
FURROW_API int furrow_get_geometry(furrow_drive* drive, furrow_geometry* geometry, size_t size);

/* Servers. */

/* `listen` is optional: "127.0.0.1:0", which takes a free port. */
FURROW_API int furrow_serve(furrow_drive* drive, const char* listen, furrow_server** server);
/* The same, to hosts that authenticate. */
FURROW_API int furrow_serve_authenticated(furrow_drive* drive,
                                          const furrow_authentication* authentication,
                                          const char* listen, furrow_server** server);
/* Stops serving and frees the handle. Null is nothing to do. */
FURROW_API void furrow_server_close(furrow_server* server);
/* The strings last as long as the server. For a null server these give null or 0. */
FURROW_API const char* furrow_server_address(const furrow_server* server);
FURROW_API uint16_t furrow_server_port(const furrow_server* server);
FURROW_API const char* furrow_server_nqn(const furrow_server* server);
FURROW_API const char* furrow_server_target(const furrow_server* server);

/* Blocks. Writes and appends take FURROW_FUA. */

FURROW_API int furrow_read(furrow_drive* drive, uint64_t lba, void* data, size_t bytes);
FURROW_API int furrow_write(furrow_drive* drive, uint64_t lba, const void* data, size_t bytes,
                            unsigned flags);
/* `lba`, optional, gets the first block written. */
FURROW_API int furrow_append(furrow_drive* drive, uint32_t zone, const void* data, size_t bytes,
                             unsigned flags, uint64_t* lba);
FURROW_API int furrow_write_zeroes(furrow_drive* drive, uint64_t lba, uint32_t blocks);
FURROW_API int furrow_flush(furrow_drive* drive);

/* Zones. */

FURROW_API int furrow_get_zone(furrow_drive* drive, uint32_t index, furrow_zone* zone, size_t size);
/* `count` gets how many match, of which the first `room` go to `zones`. With no room, `zones` is
 * optional. `size` is that of one. */
FURROW_API int furrow_get_zones(furrow_drive* drive, int filter, furrow_zone* zones, size_t size,
                                size_t room, size_t* count);
/* `bytes` is at least the geometry's extension_bytes. What the extension does not fill is zeros. */
FURROW_API int furrow_get_extension(furrow_drive* drive, uint32_t zone, void* extension,
                                    size_t bytes);
/* These two take FURROW_ZRWA. */
FURROW_API int furrow_open_zone(furrow_drive* drive, uint32_t zone, unsigned flags);
FURROW_API int furrow_set_extension(furrow_drive* drive, uint32_t zone, const void* extension,
                                    size_t bytes, unsigned flags);
FURROW_API int furrow_close_zone(furrow_drive* drive, uint32_t zone);
FURROW_API int furrow_finish_zone(furrow_drive* drive, uint32_t zone);
/* `capacity_changed` is optional. */
FURROW_API int furrow_reset_zone(furrow_drive* drive, uint32_t zone, bool* capacity_changed);
FURROW_API int furrow_offline_zone(furrow_drive* drive, uint32_t zone);
FURROW_API int furrow_manage_all_zones(furrow_drive* drive, int action);
/* Moves the write pointer past block `last`. */
FURROW_API int furrow_flush_zrwa(furrow_drive* drive, uint64_t last);

/* Any command. `result`, optional, gets dwords 0 and 1. With no bytes, `data` is optional. */

FURROW_API int furrow_execute(furrow_drive* drive, int queue, const furrow_command* command,
                              void* data, size_t bytes, uint64_t* result);

/* Asynchronous commands. The drive's status comes in the completion, and not as a return code.
 * Leave a buffer alone until its tag has come back. */

FURROW_API int furrow_submit(furrow_drive* drive, uint64_t tag, int queue,
                             const furrow_command* command, void* data, size_t bytes);
FURROW_API int furrow_submit_read(furrow_drive* drive, uint64_t tag, uint64_t lba, void* data,
                                  size_t bytes);
FURROW_API int furrow_submit_write(furrow_drive* drive, uint64_t tag, uint64_t lba,
                                   const void* data, size_t bytes, unsigned flags);
FURROW_API int furrow_submit_append(furrow_drive* drive, uint64_t tag, uint32_t zone,
                                    const void* data, size_t bytes, unsigned flags);
FURROW_API int furrow_submit_flush(furrow_drive* drive, uint64_t tag);
FURROW_API int furrow_submit_flush_zrwa(furrow_drive* drive, uint64_t tag, uint64_t last);
FURROW_API int furrow_submit_manage(furrow_drive* drive, uint64_t tag, uint32_t zone, int action);
FURROW_API int furrow_outstanding(furrow_drive* drive, size_t* count);
/* May return FURROW_NOTHING_YET. */
FURROW_API int furrow_poll(furrow_drive* drive, int64_t patience_ns, furrow_completion* completion);
FURROW_API int furrow_wait(furrow_drive* drive, furrow_completion* completion);

/* Events. */

FURROW_API int furrow_enable_zone_events(furrow_drive* drive);
/* May return FURROW_NOTHING_YET. */
FURROW_API int furrow_next_event(furrow_drive* drive, int64_t patience_ns, furrow_event* event);
/* `count` gets how many went to `zones`. Those beyond `room` are kept for the next call. */
FURROW_API int furrow_changed_zones(furrow_drive* drive, uint32_t* zones, size_t room,
                                    size_t* count);

/* For a drive in this process: I/O commands in flight together take a seeded order from now on. */
FURROW_API int furrow_reorder(furrow_drive* drive, uint64_t seed);

/* Time. */

FURROW_API int furrow_now(furrow_drive* drive, int64_t* now_ns);
FURROW_API int furrow_advance(furrow_drive* drive, int64_t duration_ns);

/* For a Furrow, over any connection. */

/* Takes FURROW_DURING_NEXT_SEND. */
FURROW_API int furrow_inject(furrow_drive* drive, uint32_t zone, int mishap, unsigned flags);
FURROW_API int furrow_recommend_reset(furrow_drive* drive, uint32_t zone, unsigned limit);
FURROW_API int furrow_recommend_finish(furrow_drive* drive, uint32_t zone, unsigned limit);
FURROW_API int furrow_withdraw_recommendation(furrow_drive* drive, uint32_t zone);
FURROW_API int furrow_set_capacity_at_reset(furrow_drive* drive, uint32_t zone, uint32_t blocks);
FURROW_API int furrow_inject_write_error(furrow_drive* drive, uint64_t lba);
/* The same with Do Not Retry clear, so that a host such as Linux tries the write again. */
FURROW_API int furrow_inject_transient_write_error(furrow_drive* drive, uint64_t lba);
FURROW_API int furrow_inject_read_error(furrow_drive* drive, uint64_t lba);
FURROW_API int furrow_repair(furrow_drive* drive, uint32_t zone);
/* `lost_blocks` is optional. */
FURROW_API int furrow_cut_power(furrow_drive* drive, uint64_t seed, int keep,
                                uint64_t* lost_blocks);
/* `allow` has some of "lose,tear,reorder,undo,finish", or is "none". NULL is the first four. */
FURROW_API int furrow_cut_power_allowing(furrow_drive* drive, const char* allow, uint64_t seed,
                                         int keep, uint64_t* lost_blocks);
/* Arms such a cut. The last of the I/O commands is executed, and ends in FURROW_LINK_ERROR. */
FURROW_API int furrow_cut_power_after(furrow_drive* drive, uint32_t commands, const char* allow,
                                      uint64_t seed, int keep);
FURROW_API int furrow_get_statistics(furrow_drive* drive, furrow_statistics* statistics,
                                     size_t size);
/* The text lasts until this is called again for the handle, or that is closed. */
FURROW_API int furrow_last_refusal(furrow_drive* drive, const char** reason);

/* Crash tests. furrow/crashtest.hpp says more about each field. */

/* A field that is 0 has its default. The functions return 0 for success, and must not close the
 * drive or the stream that they are lent. */
typedef struct furrow_crash_test {
  uint64_t size; /* sizeof(furrow_crash_test) */
  const char* settings;
  const char* image;
  void* context;
  int (*setup)(furrow_drive* drive, void* context); /* Optional */
  int (*workload)(furrow_drive* drive, FILE* acknowledged, void* context);
  /* A NUL follows the `bytes` that were acknowledged. What is wrong goes to `output`. */
  int (*check)(furrow_drive* drive, const char* acknowledged, size_t bytes, FILE* output,
               void* context);
  const char* allow; /* "lose,tear,reorder,undo" */
  int64_t time_limit_ns;
  uint64_t max_states;
  uint64_t seed;
  const uint64_t* reorder; /* The seed of the order of commands that are in flight together */
  const char* state;
  const char* save;
  uint64_t max_recording_bytes;
  uint64_t keep_going;
} furrow_crash_test;

typedef struct furrow_crash_report furrow_crash_report;

/* The strings of these two last as long as their report. */
typedef struct furrow_crash_summary {
  uint64_t commands;
  double states;
  uint64_t checked;
  uint64_t failures;
  double seconds;
  const char* text;
  bool states_are_exact;
  bool exhaustive;
  uint8_t reserved[6];
} furrow_crash_summary;

typedef struct furrow_crash_failure {
  const char* id;
  uint64_t states;
  uint64_t after_command;
  const char* needs; /* "lose,undo" */
  const char* lost;  /* In lines, as is the next */
  const char* kept;
  const char* acknowledged;
  const char* output;
  const char* image;
} furrow_crash_failure;

/* Returns FURROW_CRASH_BUG if a state fails, and furrow_last_error() then tells of it. With that
 * code and with FURROW_OK, `report`, which is optional, gets a handle; otherwise null. */
FURROW_API int furrow_run_crash_test(const furrow_crash_test* test, furrow_crash_report** report);
FURROW_API int furrow_get_crash_summary(const furrow_crash_report* report,
                                        furrow_crash_summary* summary, size_t size);
FURROW_API int furrow_get_crash_failure(const furrow_crash_report* report, size_t index,
                                        furrow_crash_failure* failure, size_t size);
/* Null is nothing to do. */
FURROW_API void furrow_crash_report_close(furrow_crash_report* report);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(readability-identifier-naming) */

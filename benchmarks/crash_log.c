// A small, sound log for benchmarks/crashtest-speed, on $FURROW_BLOCK.
//
//   crash_log load RECORDS   writes them to four zones in turn, and acknowledges each batch
//   crash_log verify         reads back the last batch that was acknowledged

#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/blkzoned.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { block_bytes = 4096, zones = 4, batch = 16, line_bytes = 9 };

static _Alignas(block_bytes) long block[block_bytes / sizeof(long)];
static off_t zone_bytes;

static off_t place_of(long record) {
  return record % zones * zone_bytes + record / zones * block_bytes;
}

static int load(int disk, long records) {
  for (long record = 0; record < records; ++record) {
    block[0] = record + 1;
    if (pwrite(disk, block, block_bytes, place_of(record)) != block_bytes) return 1;
    if ((record + 1) % batch != 0) continue;
    if (fsync(disk) != 0 || dprintf(STDOUT_FILENO, "%08ld\n", record + 1) != line_bytes) return 1;
  }
  return 0;
}

static int verify(int disk) {
  const long records = lseek(STDIN_FILENO, 0, SEEK_END) / line_bytes * batch;
  for (long record = records == 0 ? 0 : records - batch; record < records; ++record) {
    if (pread(disk, block, block_bytes, place_of(record)) != block_bytes) return 1;
    if (block[0] != record + 1) return 1;
  }
  return 0;
}

int main(int argc, char** argv) {
  const char* path = getenv("FURROW_BLOCK");
  const int disk = path != NULL ? open(path, O_RDWR | O_DIRECT) : -1;
  uint32_t zone_sectors = 0;
  if (disk < 0 || ioctl(disk, BLKGETZONESZ, &zone_sectors) != 0) return 2;
  zone_bytes = (off_t)zone_sectors * 512;
  if (argc == 3 && strcmp(argv[1], "load") == 0) return load(disk, strtol(argv[2], NULL, 10));
  return argc == 2 && strcmp(argv[1], "verify") == 0 ? verify(disk) : 2;
}

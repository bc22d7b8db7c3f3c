// The C API: three appends, a power cut that loses the last, and a refusal with its reason.

#include <furrow/furrow.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(int code) {
  if (code == FURROW_OK) return;
  (void)fprintf(stderr, "%s\n", furrow_last_error());
  exit(1);
}

int main(void) {
  furrow_drive* drive = NULL;
  check(furrow_in_memory("--zones 4 --zone-size 1M", NULL, &drive));

  char block[4096] = "durable";
  check(furrow_append(drive, 0, block, sizeof block, 0, NULL));
  check(furrow_append(drive, 0, block, sizeof block, FURROW_FUA, NULL));
  check(furrow_append(drive, 0, block, sizeof block, 0, NULL));
  check(furrow_cut_power(drive, 1, FURROW_KEEP_NONE, NULL));

  furrow_zone zone;
  char found[4096];
  check(furrow_get_zone(drive, 0, &zone, sizeof zone));
  check(furrow_read(drive, 1, found, sizeof found));
  printf("%d blocks are left, and the last says \"%s\".\n", (int)zone.write_pointer, found);

  // A host that has not noticed the loss goes on from where it was.
  const int status = furrow_write(drive, 3, block, sizeof block, 0);
  const char* reason = NULL;
  check(furrow_last_refusal(drive, &reason));
  printf("%s: %s\n", furrow_describe(status), reason);

  check(furrow_close(drive));
  const bool right = zone.write_pointer == 2 && strcmp(found, block) == 0 &&
                     status == FURROW_STATUS_ZONE_INVALID_WRITE;
  return right ? 0 : 1;
}

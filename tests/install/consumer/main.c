#include <stdio.h>

#include "furrow/furrow.h"

int main(void) {
  char text[4096] = "hello";
  char copy[4096] = "";
  furrow_drive* drive = NULL;
  uint64_t lba = 0;
  if (furrow_in_memory("--zones 4 --block-size 4096", NULL, &drive) != FURROW_OK ||
      furrow_append(drive, 1, text, sizeof text, 0, &lba) != FURROW_OK ||
      furrow_read(drive, lba, copy, sizeof copy) != FURROW_OK) {
    fprintf(stderr, "%s\n", furrow_last_error());
    return 1;
  }
  printf("%s %s\n", furrow_library_version(), copy);
  return furrow_close(drive);
}

// An image among files: permissions, limits, and what other programs do to it.

#include <linux/capability.h>
#include <sys/prctl.h>

#include "cli/fixture.hpp"
#include "store/format/format.hpp"

namespace furrow::test {
namespace {

namespace fs = std::filesystem;

class ImageFile : public Cli {
 protected:
  ImageFile() {
    create();
    ok("append d.img --zone 0 --data hello");
  }

  /// Returns the target.
  std::string serve() {
    server.emplace(folder, "serve d.img --listen 127.0.0.1:0 --json --quiet 2>&1");
    std::string line = server->read(true);
    for (; line.starts_with("furrow: warning"); line = server->read(true)) warnings += line;
    return Json::parse(line)["target"];
  }

  /// What the server says from now until it has stopped.
  std::string last_words() {
    server->stop(SIGTERM);
    return server->read();
  }

  const fs::path image = folder / "d.img";
  std::optional<Program> server;
  std::string warnings;
};

TEST_F(ImageFile, KeepsItsPermissionsWhenReplaced) {
  for (const auto mode : {fs::perms{0600}, fs::perms{0664}}) {
    fs::permissions(image, mode);
    create();
    EXPECT_EQ(fs::status(image).permissions(), mode);
  }
}

TEST_F(ImageFile, IsAWriteProtectedDriveIfItMayOnlyBeRead) {
  // So that root's children heed permissions too. Other users have nothing to drop.
  ::prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE);
  fs::permissions(image, fs::perms{0444});
  const std::string before = contents(image);
  EXPECT_EQ(json("info d.img")["zones"], 8);
  EXPECT_EQ(json("zones d.img")["zones"][0]["write_pointer"], 1);
  EXPECT_EQ(ok("read d.img --zone 0 --size 5"), "hello");
  EXPECT_EQ(errors(), "");
  for (const std::string words : {"append d.img --zone 0 --data x", "zone reset d.img --all",
                                  "format d.img --destroy-data", "inject d.img offline --zone 1",
                                  "inject d.img read-error --lba 0", "inject d.img power-cut"}) {
    fails(words, 1, "Namespace is Write Protected");
    EXPECT_THAT(errors(), HasSubstr("cannot write its image: Permission denied")) << words;
  }

  const std::string target = serve();
  EXPECT_THAT(warnings, HasSubstr("Permission denied"));
  EXPECT_EQ(ok("read " + target + " --zone 0 --size 5"), "hello");
  fails("append " + target + " --zone 0 --data x", 1, "Namespace is Write Protected");
  EXPECT_EQ(server->stop(SIGTERM), 0);
  EXPECT_TRUE(contents(image) == before);
}

TEST_F(ImageFile, IsLeftAsItWasUnderALimitOnFileSize) {
  const std::string before = contents(image);
  for (const std::string limit : {"ulimit -f 1;", "ulimit -f 4096;", "ulimit -f 30000;"}) {
    Program info(folder, "info d.img", limit);
    EXPECT_THAT(info.read(), HasSubstr("zone capacity"));
    EXPECT_EQ(info.wait(), 0);
    EXPECT_EQ(Program(folder, "append d.img --zone 0 --data x 2>errors", limit).wait(), 1);
    EXPECT_THAT(errors(), HasSubstr("File too large"));
    EXPECT_TRUE(contents(image) == before) << limit;
  }
}

TEST_F(ImageFile, DrawsAWarningWhenDeletedUnderAnIdleServer) {
  serve();
  fs::remove(image);
  EXPECT_THAT(server->read(true), HasSubstr("d.img has been deleted or replaced"));
  EXPECT_EQ(last_words(), "");
}

TEST_F(ImageFile, DrawsAWarningWhenReplacedOrMovedUnderAServer) {
  ok("create other.img --zones 8");
  const std::string target = serve();
  fs::rename(folder / "other.img", image);
  ok("append " + target + " --zone 0 --data more --fua");
  EXPECT_THAT(last_words(), HasSubstr("d.img has been deleted or replaced"));

  serve();
  fs::rename(image, folder / "other.img");
  EXPECT_THAT(last_words(), HasSubstr("d.img has been moved"));
}

TEST_F(ImageFile, FailsAFlushOnceCutShortUnderAServer) {
  const std::string target = serve();
  fs::resize_file(image, 0);
  fails("append " + target + " --zone 0 --data more --fua", 1, "Write Fault");
  EXPECT_THAT(last_words(), HasSubstr("d.img has been cut short or written over"));
}

class KilledImage : public ImageFile {
 protected:
  /// Appends four times to zone 3, kills the server, and damages the first of those entries.
  void kill_and_damage() {
    const std::string append = "append " + serve() + " --zone 3 --data x --fua";
    for (int count = 0; count < 4; ++count) ok(append);
    server->stop(SIGKILL);

    const auto file = store::open_file(image, store::Access::read_write);
    std::uint64_t at = store::Layout(store::read_label(*file).header).journal.offset;
    store::Entry entry;
    for (; !file->read(at, mutable_bytes_of(entry)) && entry.region != 3; at += sizeof entry) {
    }
    entry.blocks ^= 2;
    EXPECT_FALSE(file->write(at, bytes_of(entry)));
  }

  void forget_syncs() {
    EXPECT_FALSE(store::open_file(image, store::Access::read_write)
                     ->write(store::Layout::sync_record_offset, Buffer(sizeof(store::SyncRecord))));
  }
};

TEST_F(KilledImage, IsRefusedIfAFlushedChangeIsDamaged) {
  kill_and_damage();
  const std::string before = contents(image);
  for (const std::string words : {"info d.img", "verify d.img"}) {
    fails(words, 1, "of its flushed changes, since a journal entry fails its checksum");
    EXPECT_THAT(errors(), HasSubstr("region 3"));
  }
  EXPECT_TRUE(contents(image) == before);
}

TEST_F(KilledImage, SaysWhatItLostIfNoSyncIsOnRecord) {
  kill_and_damage();
  forget_syncs();
  for (const std::string words : {"verify d.img", "info d.img"}) {
    ok(words);
    EXPECT_THAT(errors(), HasSubstr("1 of the journal's entries")) << words;
    EXPECT_THAT(errors(), HasSubstr("zone 3 has lost the last")) << words;
  }
}

}  // namespace
}  // namespace furrow::test

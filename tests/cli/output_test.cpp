// Where the command's output may go, and what may be in it.

#include "cli/fixture.hpp"

namespace furrow::test {
namespace {

namespace fs = std::filesystem;
using testing::Not;

class Output : public Cli {
 protected:
  Output() {
    create();
    ok("append d.img --zone 0 --data hello");
  }

  int status_of(const std::string& words) { return Program(folder, words).wait(); }
  void expect_image_whole(const std::string& name = "d.img") {
    EXPECT_EQ(ok("read " + name + " --zone 0 --size 5"), "hello");
  }
};

TEST_F(Output, NeverLandsInTheImageWhenAStandardStreamIsClosed) {
  EXPECT_EQ(status_of("read d.img --zone 0 >&- 2>errors"), 1);
  EXPECT_THAT(errors(), HasSubstr("cannot write to standard output"));
  EXPECT_EQ(status_of("read d.img --zone 1 2>&-"), 0);
  EXPECT_EQ(status_of("read d.img --zone 1 --output copy <&- >&- 2>&-"), 1);
  EXPECT_EQ(contents(folder / "copy"), "");
  fails("append d.img --zone 1 <&-", 1, "cannot read standard input");
  expect_image_whole();
}

TEST_F(Output, NeverReplacesAnImage) {
  fs::copy_file(folder / "d.img", folder / "other.img");
  fs::create_symlink("other.img", folder / "link");
  fails("check d.img --junit d.img", 1, "--junit would overwrite d.img, which is a drive's image");
  fails("check memory --junit link", 1, "is a drive's image");
  fails("read d.img --lba 0 --output other.img", 1, "is a drive's image");
  fails("read d.img --lba 0 1<>other.img", 2, "standard output goes to a drive's image");
  EXPECT_EQ(status_of("read d.img --zone 1 2<>other.img"), 2);
  expect_image_whole();
  expect_image_whole("other.img");
}

TEST_F(Output, ReplacesAnyOtherFileWhole) {
  make_data(100'000);
  ok("read d.img --zone 0 --size 5 --output data");
  EXPECT_EQ(contents(folder / "data"), "hello");
}

TEST_F(Output, ShowsAPathAsTextWhateverItHolds) {
  const std::string name = "'\x1b[31m\n\xc2\x9b\u00e9.img'";
  const std::string shown = "\\x1b[31m\\x0a\\xc2\\x9b\u00e9.img";
  for (const std::string words :
       {"info ", "verify ", "serve ", "create absent/", "info /dev/ng", "profiles ",
        "append d.img --zone 0 --file ", "read d.img --zone 0 --output absent/",
        "check memory --junit absent/", "serve d.img --trace absent/"}) {
    EXPECT_NE(status_of(words + name + " 2>errors"), 0) << words;
    EXPECT_THAT(errors(), HasSubstr(shown)) << words;
  }
  const std::string created = ok("create " + name);
  EXPECT_THAT(created, HasSubstr(shown));
  EXPECT_THAT(created, HasSubstr("furrow info $'\\x1b[31m\\x0a\\xc2\\x9b\\xc3\\xa9.img'"));
  fails("create " + name, 1, shown);
  EXPECT_THAT(ok("create --force --json " + name), Not(HasSubstr("\xc2\x9b")));
  EXPECT_THAT(ok("read d.img --zone 0 --output out" + name), HasSubstr(shown));
}

}  // namespace
}  // namespace furrow::test

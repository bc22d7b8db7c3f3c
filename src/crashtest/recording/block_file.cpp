#include "crashtest/recording/block_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "store/file/file.hpp"

namespace furrow::crashtest {
namespace {

/// Returns 0 or an errno.
template <typename Span, typename Call>
int transfer_all(Call call, int fd, Span bytes, std::uint64_t offset) {
  while (!bytes.empty()) {
    const ssize_t done = call(fd, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) return done < 0 ? errno : EIO;
    bytes = bytes.subspan(done);
    offset += done;
  }
  return 0;
}

}  // namespace

BlockFile::BlockFile(std::uint64_t limit_bytes) : limit_bytes_(limit_bytes) {
  std::error_code error;
  folder_ = std::filesystem::temp_directory_path(error);
  std::string path = folder_ + "/furrow-recording-XXXXXX";
  const StandardStreamGuard guard;
  if (!error) file_ = UniqueFd(::mkostemp(path.data(), O_CLOEXEC));
  if (!file_)
    throw Error("cannot make a temporary file; set TMPDIR to a folder that can be written");
  ::unlink(path.c_str());
}

std::error_code BlockFile::append(std::span<const Bytes> data, Bytes metadata,
                                  std::uint64_t& offset, std::uint64_t skipped) {
  std::uint64_t size = skipped + metadata.size();
  for (const Bytes piece : data) size += piece.size();
  offset = end_.fetch_add(size);
  if (offset + size > limit_bytes_) return failed(EFBIG);
  // To go on would raise SIGXFSZ.
  if (offset + size > store::file_size_limit()) return failed(EDQUOT);

  std::uint64_t next = offset + skipped;
  for (const Bytes piece : data) {
    if (const int error = transfer_all(::pwrite, file_.get(), piece, next)) return failed(error);
    next += piece.size();
  }
  return failed(transfer_all(::pwrite, file_.get(), metadata, next));
}

std::error_code BlockFile::read(std::uint64_t offset, MutableBytes bytes) const {
  return {transfer_all(::pread, file_.get(), bytes, offset), std::generic_category()};
}

std::error_code BlockFile::failed(int error) {
  if (error != 0) error_ = error;
  return {error, std::generic_category()};
}

void BlockFile::check_room() const {
  if (error_ == 0) return;
  if (end_ > limit_bytes_) {
    throw Error(fmt::format(
        "the set-up and the workload wrote more than {}, the limit of a recording; make the run "
        "shorter, or raise the limit (--max-recording)",
        format_size(limit_bytes_)));
  }
  throw Error(fmt::format("cannot write the recording in {}: {}; TMPDIR says where it is kept",
                          printable(folder_), std::generic_category().message(error_)));
}

}  // namespace furrow::crashtest

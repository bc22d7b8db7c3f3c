#include "auth/secret.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <isa-l/crc.h>
#include <sys/stat.h>

#include <cerrno>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unique_fd.hpp"

namespace furrow::auth {
namespace {

constexpr std::string_view secret_prefix = "DHHC-1:";
constexpr std::size_t max_secret_file_bytes = 4 * kib;

SecretBytes read_secret_file(const std::string& path, const Warn& warn) {
  const std::string name = printable(path);
  const UniqueFd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY));
  struct stat status{};
  if (!file || ::fstat(file.get(), &status) != 0) throw_errno("cannot open the secret " + name);

  SecretBytes contents(max_secret_file_bytes + 1);
  std::size_t size = 0;
  for (ssize_t got = -1; got != 0 && size < contents.size();) {
    got = ::read(file.get(), contents.data() + size, contents.size() - size);
    if (got < 0 && errno != EINTR) throw_errno("cannot read the secret " + name);
    if (got > 0) size += static_cast<std::size_t>(got);
  }
  if (size > max_secret_file_bytes) {
    throw Error(fmt::format("{}: it has over {} bytes, too many for a secret", name,
                            max_secret_file_bytes));
  }
  contents.resize(size);
  if (S_ISREG(status.st_mode) && (status.st_mode & (S_IRGRP | S_IROTH)) != 0) {
    warn(fmt::format("other users can read the secret {}; chmod 600 it", name));
  }
  return contents;
}

/// The one line that is neither blank nor a comment. It lies in `contents`.
std::string_view only_line(SecretBytes& contents) {
  // PowerShell's `>` writes UTF-16, which is ASCII with NULs between.
  std::erase(contents, std::byte{0});
  std::string_view rest(reinterpret_cast<const char*>(contents.data()), contents.size());
  for (const std::string_view mark : {"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"}) {
    if (rest.starts_with(mark)) rest.remove_prefix(mark.size());
  }
  std::string_view found;
  while (!rest.empty()) {
    const std::size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
    const std::string_view line = trim(rest.substr(0, end));
    rest.remove_prefix(std::min(end + 1, rest.size()));
    if (line.empty() || line.starts_with('#')) continue;
    if (!found.empty()) throw Error("it has several lines, and must have one secret on one line");
    found = line;
  }
  if (found.empty()) throw Error("it has no secret in it");
  return found;
}

Secret read_secret(const std::string& path, const Warn& warn) {
  if (path.empty()) throw UsageError("the name of a secret's file is empty");
  // nvme-cli takes the secret itself, and an error about the path would repeat it.
  if (lowercase(path).find("dhhc-1:") != std::string::npos) {
    throw UsageError(
        "give the name of a file that holds the secret, not the secret itself, which other users "
        "can see among a program's arguments");
  }
  SecretBytes contents = read_secret_file(path, warn);
  try {
    return Secret::parse(only_line(contents));
  } catch (const Error& error) {
    throw Error(fmt::format("{}: {}; 'nvme gen-dhchap-key' prints a secret", printable(path),
                            error.what()));
  }
}

Group group_of(std::uint64_t bits) {
  for (const Group group : groups) {
    if (bits_in(group) == bits) return group;
  }
  throw UsageError(fmt::format(
      "no Diffie-Hellman group has {} bits; choose 0, 2048, 3072, 4096, 6144 or 8192", bits));
}

}  // namespace

Secret Secret::parse(std::string_view text) {
  if (!text.starts_with(secret_prefix)) throw Error("it does not begin with DHHC-1 and a colon");
  text.remove_prefix(secret_prefix.size());
  if (text.size() < 3 || text[0] != '0' || text[1] < '0' || text[1] > '3' || text[2] != ':') {
    throw Error("its key transformation is not 00, 01, 02 or 03");
  }
  std::optional<Hash> transformation;
  if (text[1] != '0') transformation = static_cast<Hash>(text[1] - '0');
  text.remove_prefix(3);
  if (!text.ends_with(':')) throw Error("it does not end with a colon");
  text.remove_suffix(1);

  std::optional<SecretBytes> bytes = decode_base64(text);
  if (!bytes) throw Error("its third field is not Base64");
  const std::size_t size = bytes->size() - sizeof(std::uint32_t);
  if (size != 32 && size != 48 && size != 64) throw Error("it is not of 32, 48 or 64 bytes");
  const auto* data = reinterpret_cast<const unsigned char*>(bytes->data());
  if (crc32_gzip_refl(0, data, size) != load<std::uint32_t>(*bytes, size)) {
    throw Error("its CRC is wrong, so it was not copied exactly");
  }
  bytes->resize(size);
  return {std::move(*bytes), transformation};
}

SecretBytes Secret::key_for(std::string_view nqn) const {
  if (!transformation_) return bytes_;
  return hmac(*transformation_, bytes_, {text_bytes(nqn), text_bytes("NVMe-over-Fabrics")});
}

std::shared_ptr<const Credentials> read_credentials(const CredentialFiles& files,
                                                    const Warn& warn) {
  const Group min_group = group_of(files.min_dh_bits);
  Credentials credentials{.host = read_secret(files.host, warn), .min_group = min_group};
  if (files.controller) {
    credentials.controller = read_secret(*files.controller, warn);
    if (credentials.controller->has_bytes_of(credentials.host)) {
      warn("the controller's secret is the host's too; make one for each direction");
    }
  }
  return std::make_shared<const Credentials>(std::move(credentials));
}

}  // namespace furrow::auth

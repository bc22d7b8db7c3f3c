#include "auth/crypto.hpp"

#include <fmt/core.h>
#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/dh.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include "base/error.hpp"

namespace furrow::auth {
namespace {

using Key = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;
using KeyContext = std::unique_ptr<EVP_PKEY_CTX, decltype(&EVP_PKEY_CTX_free)>;

/// Base 2.0 §8.13.5.3 asks for at least 256, and OpenSSL's default for the smallest group is less.
constexpr int exponent_bits = 512;

void require_openssl(bool succeeded, std::string_view what) {
  if (succeeded) return;
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  ERR_clear_error();
  throw Error(
      fmt::format("OpenSSL cannot {}: {}", what, reason != nullptr ? reason : "no reason given"));
}

const unsigned char* input(Bytes bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

unsigned char* output(MutableBytes bytes) { return reinterpret_cast<unsigned char*>(bytes.data()); }

const EVP_MD* digest_of(Hash hash) {
  if (hash == Hash::sha256) return EVP_sha256();
  return hash == Hash::sha384 ? EVP_sha384() : EVP_sha512();
}

KeyContext context_of(EVP_PKEY* key) {
  KeyContext context(EVP_PKEY_CTX_new_from_pkey(nullptr, key, nullptr), EVP_PKEY_CTX_free);
  require_openssl(context != nullptr, "use a key");
  return context;
}

}  // namespace

void wipe(void* memory, std::size_t bytes) { OPENSSL_cleanse(memory, bytes); }

void fill_randomly(MutableBytes bytes) {
  require_openssl(RAND_bytes(output(bytes), static_cast<int>(bytes.size())) == 1,
                  "draw random bytes");
}

bool equal_in_constant_time(Bytes first, Bytes second) {
  return first.size() == second.size() &&
         CRYPTO_memcmp(first.data(), second.data(), first.size()) == 0;
}

SecretBytes hmac(Hash hash, Bytes key, std::initializer_list<Bytes> pieces) {
  SecretBytes message;
  for (const Bytes piece : pieces) {
    message.resize(message.size() + piece.size());
    copy_bytes(piece, MutableBytes(message).last(piece.size()));
  }
  SecretBytes code(bytes_in(hash));
  require_openssl(HMAC(digest_of(hash), key.data(), static_cast<int>(key.size()), input(message),
                       message.size(), output(code), nullptr) != nullptr,
                  "compute an HMAC");
  return code;
}

std::optional<SecretBytes> decode_base64(std::string_view text) {
  const std::size_t padding = text.size() - (text.find_last_not_of('=') + 1);
  if (text.empty() || text.size() % 4 != 0 || padding > 2) return std::nullopt;
  SecretBytes bytes(text.size() / 4 * 3);
  const int size =
      EVP_DecodeBlock(output(bytes), input(text_bytes(text)), static_cast<int>(text.size()));
  // It skips blanks at either end, and takes '=' for a zero anywhere.
  if (size != static_cast<int>(bytes.size()) || text.find('=') < text.size() - padding)
    return std::nullopt;
  bytes.resize(bytes.size() - padding);
  return bytes;
}

KeyPair::KeyPair(Group group) : modulus_bytes_(bits_in(group) / 8) {
  const KeyContext context(EVP_PKEY_CTX_new_from_name(nullptr, "DH", nullptr), EVP_PKEY_CTX_free);
  std::string name = fmt::format("ffdhe{}", bits_in(group));
  int bits = exponent_bits;
  const std::array parameters = {
      OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, name.data(), 0),
      OSSL_PARAM_construct_int(OSSL_PKEY_PARAM_DH_PRIV_LEN, &bits), OSSL_PARAM_construct_end()};
  EVP_PKEY* key = nullptr;
  require_openssl(context && EVP_PKEY_keygen_init(context.get()) == 1 &&
                      EVP_PKEY_CTX_set_params(context.get(), parameters.data()) == 1 &&
                      EVP_PKEY_generate(context.get(), &key) == 1,
                  "make a Diffie-Hellman key");
  key_.reset(key, EVP_PKEY_free);
}

Buffer KeyPair::public_value() const {
  Buffer value(modulus_bytes_);
  std::size_t size = 0;
  require_openssl(EVP_PKEY_get_octet_string_param(key_.get(), OSSL_PKEY_PARAM_ENCODED_PUBLIC_KEY,
                                                  output(value), value.size(), &size) == 1 &&
                      size == value.size(),
                  "encode a Diffie-Hellman value");
  return value;
}

std::optional<SecretBytes> KeyPair::session_key(Bytes peer_value, Hash hash) const {
  if (peer_value.size() > modulus_bytes_) return std::nullopt;
  Buffer padded(modulus_bytes_);
  copy_bytes(peer_value, MutableBytes(padded).last(peer_value.size()));
  const Key peer(EVP_PKEY_new(), EVP_PKEY_free);
  require_openssl(peer && EVP_PKEY_copy_parameters(peer.get(), key_.get()) == 1, "copy a group");
  // The moduli are safe primes, so the range is all there is to check. The full check would let a
  // stranger ask for an exponent as long as the modulus.
  if (EVP_PKEY_set1_encoded_public_key(peer.get(), input(padded), padded.size()) != 1 ||
      EVP_PKEY_public_check_quick(context_of(peer.get()).get()) != 1) {
    ERR_clear_error();
    return std::nullopt;
  }

  const KeyContext context = context_of(key_.get());
  SecretBytes shared(modulus_bytes_);
  std::size_t size = shared.size();
  SecretBytes key(bytes_in(hash));
  // Linux hashes the shared value with its leading zeros.
  require_openssl(
      EVP_PKEY_derive_init(context.get()) == 1 && EVP_PKEY_CTX_set_dh_pad(context.get(), 1) == 1 &&
          EVP_PKEY_derive_set_peer_ex(context.get(), peer.get(), 0) == 1 &&
          EVP_PKEY_derive(context.get(), output(shared), &size) == 1 &&
          EVP_Digest(shared.data(), size, output(key), nullptr, digest_of(hash), nullptr) == 1,
      "derive a session key");
  return key;
}

}  // namespace furrow::auth

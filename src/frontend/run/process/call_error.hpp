#pragma once

#include <cerrno>
#include <exception>

namespace furrow::run {

/// Ends the program's call, or one request of it, with an errno.
class CallError : public std::exception {
 public:
  explicit CallError(int number) : number_(number) {}
  int number() const { return number_; }

 private:
  int number_;
};

/// Fails the call unless `holds`.
inline void require(bool holds, int error) {
  if (!holds) throw CallError(error);
}

/// The result of a system call made on the program's behalf, or else its errno thrown.
template <typename Result>
Result checked(Result result) {
  if (result < 0) throw CallError(errno);
  return result;
}

}  // namespace furrow::run

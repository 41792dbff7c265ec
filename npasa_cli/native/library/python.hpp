// The process's Python, or one that is started for it. The library links to none, so that it loads into any host.
#pragma once

namespace npasa {

struct Object;

// Functions of the stable ABI, each under its own name without the prefix.
struct Python {
  int (*IsInitialized)();
  int (*GILState_Ensure)();
  void (*GILState_Release)(int);
  Object* (*Import_ImportModule)(const char*);
  Object* (*Object_CallMethod)(Object*, const char*, const char*, ...);
  long (*Long_AsLong)(Object*);
  void (*DecRef)(Object*);
  int (*Err_ExceptionMatches)(Object*);
  void (*Err_Clear)();
  void (*Err_WriteUnraisable)(Object*);
  void (*Err_SetInterrupt)();
  Object** Exc_KeyboardInterrupt;
};

// Null if there is none to be had, which has then been explained on standard error, or if it has shut down.
const Python* python();

class Gil {
 public:
  explicit Gil(const Python& python) : python_(python), state_(python.GILState_Ensure()) {}
  Gil(const Gil&) = delete;
  ~Gil() { python_.GILState_Release(state_); }

 private:
  const Python& python_;
  int state_;
};

}  // namespace npasa

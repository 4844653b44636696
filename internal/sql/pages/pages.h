// Files in memory that share their unchanged blocks, and the VFS that gives them to SQLite.
#pragma once

#include <stdint.h>
#include <stdlib.h>

enum { PM_BLOCK = 4096, PM_FAN_BITS = 6, PM_FAN = 1 << PM_FAN_BITS, PM_LEVELS = 5 };

// Blocks and nodes count their holders, and may be written only while they have one.
typedef struct {
  int64_t holders;
  unsigned char data[PM_BLOCK + 8]; // SQLite may read a few bytes past a page
} pm_block;

typedef struct {
  int64_t holders;
  void *below[PM_FAN]; // nodes, or at the lowest level blocks; null stands for zeros
} pm_node;

// The content of a file: a radix tree over its blocks.
typedef struct {
  pm_node *root;
  int64_t size, blocks;
} pm_tree;

// tree.c
void pm_tree_hold(pm_tree *);
void pm_tree_release(pm_tree *);
pm_block *pm_tree_block(const pm_tree *, int64_t index);
int pm_tree_write(pm_tree *, const unsigned char *data, int64_t size, int64_t offset);
int pm_tree_discard(pm_tree *, int64_t index);

typedef struct {
  const void *methods; // SQLite's sqlite3_file
  pm_tree tree;
  // written says that tree is the file's own. Until then it is borrowed from an image.
  int written;
  int64_t peak_blocks;
  // read has a bit for each of the first read_bits blocks, set once SQLite has read it.
  unsigned char *read;
  int64_t read_bits;
  int64_t mmap_size; // only what the pragma reports
} pm_file;

// SQLite's sqlite3_vfs, version 2.
typedef struct pm_vfs pm_vfs;
struct pm_vfs {
  int version, file_size, max_path;
  pm_vfs *next;
  const char *name;
  void *data;
  int (*open)(pm_vfs *, const char *, pm_file *, int, int *);
  int (*remove)(pm_vfs *, const char *, int);
  int (*access)(pm_vfs *, const char *, int, int *);
  int (*full_path)(pm_vfs *, const char *, int, char *);
  void (*system[8])(void); // libraries, randomness, sleep, the coarse time and the last error
  int (*current_time)(pm_vfs *, long long *);
};

// The VFS of one connection.
typedef struct {
  pm_vfs vfs, *system;
  pm_tree first; // what the main database holds when it opens
  pm_file *main;
  long long now; // 0 until it is read
  char name[32];
} pm_store;

// vfs.c
pm_store *pm_store_new(void);
void pm_store_list(pm_store *, int listed);
void pm_file_own(pm_file *);
int pm_file_restart(pm_file *, pm_tree);

AC_INIT([mlcachefs], [1.1])
AC_CONFIG_SRCDIR([src/daemon/main.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AC_PROG_LN_S
AC_PATH_PROG([PYTHON], [python3], [python3])

PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.14])
saved_flags=$CPPFLAGS
CPPFLAGS="$CPPFLAGS $FUSE_CFLAGS -D_FILE_OFFSET_BITS=64 -DFUSE_USE_VERSION=314"
AC_CHECK_MEMBERS([struct fuse_lowlevel_ops.tmpfile], [], [], [[#include <fuse_lowlevel.h>]])
CPPFLAGS=$saved_flags
PKG_CHECK_MODULES([MOUNT], [mount >= 2.30])
PKG_CHECK_MODULES([URING], [liburing >= 2.0])
PKG_CHECK_MODULES([SQLITE], [sqlite3 >= 3.31])
PKG_CHECK_MODULES([XXHASH], [libxxhash >= 0.8])
PKG_CHECK_MODULES([ARCHIVE], [libarchive >= 3.3.3 zlib])
PKG_CHECK_MODULES([CURSES], [ncursesw])
PKG_CHECK_MODULES([CHECK], [check >= 0.15], [have_check=yes],
	[AC_MSG_WARN([Check is missing, so "make check" will fail])])
AC_ARG_WITH([blas],
	[AS_HELP_STRING([--without-blas], [leave out the neural networks, which need OpenBLAS])])
AS_IF([test "$with_blas" != no], [
	PKG_CHECK_MODULES([BLAS], [openblas], [],
		[AC_MSG_ERROR([OpenBLAS is missing; install it, or configure --without-blas])])
	AC_DEFINE([HAVE_BLAS], [1], [Whether the neural networks are built.])])
AM_CONDITIONAL([HAVE_BLAS], [test "$with_blas" != no])
AC_SEARCH_LIBS([expf], [m])

# mount(8) looks for its helpers in /sbin alone.
AS_CASE([$prefix], [NONE|/usr|/usr/local], [mounthelperdir=/sbin], [mounthelperdir='${sbindir}'])
AC_SUBST([mounthelperdir])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT

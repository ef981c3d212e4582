# The same sources give one extension module for each precision.
sources = files(run_command(python, '-c', '''import pathlib, sys
top = pathlib.Path(sys.argv[1])
print(*sorted(file.relative_to(top) for file in top.rglob("*.f90")))''',
  meson.current_source_dir(), check: true).stdout().split())

fortran = meson.get_compiler('fortran')
mpi = dependency('mpi', language: 'fortran')

# -ffast-math is left out: it would reorder sums, and remove the checks for NaN.
flags = ['-fopenmp-simd', '-fvisibility=hidden']
if get_option('checks')
  flags += ['-O0', '-g', '-fcheck=bounds,do,mem,pointer', '-finit-real=snan']
else
  flags += ['-fno-math-errno', '-fno-trapping-math', '-fno-signed-zeros']
  if not get_option('portable')
    native = host_machine.cpu_family() == 'x86_64' ? '-march=native' : '-mcpu=native'
    flags += [native, '-mprefer-vector-width=512']
  endif
endif
flags = fortran.get_supported_arguments(flags)

folders = run_command(python, '-c',
  'import numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true).stdout().strip().split('\n')
f2py = declare_dependency(compile_args: ['-I' + folders[0], '-I' + folders[1]])
f2py_runtime = custom_target(output: 'fortranobject.c',
  command: [python, '-c', 'import shutil, sys; shutil.copy(*sys.argv[1:])',
    folders[1] / 'fortranobject.c', '@OUTPUT@'])

precisions = {'double': ['c_double', 'fftw']}
if not get_option('checks')
  precisions += {'single': ['c_float', 'fftwf']}
endif
foreach precision, names : precisions
  module = '_fortran_' + precision
  build = configure_file(input: 'base/build.f90.in', output: 'build_' + precision + '.f90',
    configuration: {
      'KIND': names[0],
      'FFTW': names[1] + '_',
      'CHECKS': get_option('checks') ? '.true.' : '.false.',
    })
  wrappers = custom_target(input: 'model/api.f90',
    output: [module + 'module.c', module + '-f2pywrappers2.f90'],
    command: [python, '-m', 'numpy.f2py', '@INPUT@', '-m', module, '--lower', '--quiet',
      '--build-dir', '@OUTDIR@'])
  python.extension_module(module, sources, build, wrappers, f2py_runtime,
    fortran_args: flags,
    dependencies: [python.dependency(), f2py, mpi, dependency(names[1].replace('fftw', 'fftw3'))],
    link_language: 'fortran',
    install: true,
    subdir: 'galiles')
endforeach

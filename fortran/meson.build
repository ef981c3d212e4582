# The same sources give one extension module for each precision.
sources = files(
  'base/arena.f90', 'base/constants.f90', 'base/fields.f90', 'base/grid.f90', 'base/ledger.f90',
  'base/settings.f90', 'base/timers.f90',
  'parallel/halos.f90', 'parallel/pencils.f90', 'parallel/transposes.f90',
  'fourier/across_rows.f90',
  'fourier/fftw.f90', 'fourier/filters.f90', 'fourier/padding.f90', 'fourier/transform.f90',
  'physics/forcing.f90', 'physics/similarity.f90', 'physics/thermodynamics.f90',
  'state/closure.f90', 'state/flow.f90', 'state/scheme.f90',
  'closures/deardorff.f90', 'closures/dynamic.f90', 'closures/germano.f90', 'closures/heinz.f90',
  'closures/lagrangian.f90', 'closures/smagorinsky.f90',
  'finite_difference/advection.f90', 'finite_difference/central.f90',
  'finite_difference/continuity.f90', 'finite_difference/fluxes.f90', 'finite_difference/second_order.f90',
  'finite_difference/strain.f90',
  'finite_difference/staggered.f90', 'finite_difference/upwind.f90',
  'spectral/dealiasing.f90', 'spectral/modes.f90', 'spectral/rotational.f90',
  'spectral/spectral.f90', 'spectral/spectrum.f90', 'spectral/subgrid.f90',
  'pressure/band.f90', 'pressure/columns.f90', 'pressure/projection.f90',
  'equations/equations.f90', 'equations/update.f90', 'equations/walls.f90',
  'statistics/clouds.f90', 'statistics/energy_budget.f90', 'statistics/moments.f90',
  'statistics/profiles.f90',
  'model/access.f90', 'model/api.f90', 'model/model.f90', 'model/preparation.f90',
  'model/reports.f90', 'model/step_size.f90', 'model/stepping.f90',
)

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
